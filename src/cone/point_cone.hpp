#pragma once

#include "algebra/definite.hpp"
#include "algebra/eigen.hpp"
#include "cone/indexed_set.hpp"
#include "device/arena.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The cone that the forms of a set lie in at one point: a half line, a second-order cone, or the
/// semidefinite matrices. Its identity I has the sizes of the forms on the diagonal.
class PointCone {
 public:
  SIPLOG_STAGE PointCone(const IndexedSet& set, Arena& arena)
      : scale(arena.numbers(set.order)),
        set_(set),
        roots_(arena.numbers(set.order)),
        square_(arena.numbers(set.order * set.order + strip)),
        inverse_(arena.numbers(square_.size())),
        work_(arena.numbers(3 * set.order)) {}

  /// Where entry i of the diagonal is among the point's forms.
  [[nodiscard]] SIPLOG_STAGE int diagonal(int i) const { return packed(i, i, set_.order); }

  /// The largest m for which e - m I is in the cone.
  SIPLOG_LARGE_STAGE Real margin(ConstRow e, Mask wanted) {
    if (set_.kind == IndexedSet::Kind::row) return e[0] * scale[0];
    if (set_.kind == IndexedSet::Kind::cone)
      return (e[0] - sqrt(dot(e + 1, e + 1, set_.forms - 1))) * scale[0];
    const int m = set_.order;
    for (int i = 0, r = 0; i < m; ++i) {
      for (int j = i; j < m; ++j) square_[i * m + j] = e[r++] * roots_[i] * roots_[j];
    }
    if (m == 2)
      return 0.5 * (square_[0] + square_[3]) -
             sqrt(0.25 * square(square_[0] - square_[3]) + square(square_[1]));
    eigendecompose(square_.data(), m, work_.data(), work_ + m, wanted, 0, false);
    Real least = work_[0];
    for (int i = 1; i < m; ++i) least = min(work_[i], least) + 0 * work_[i];
    return least;
  }

  /// z . I
  [[nodiscard]] SIPLOG_STAGE Real weight(ConstRow z) const {
    return sum_of(set_.order, [&](int i) { return z[diagonal(i)] / scale[i]; });
  }

  /// e += amount I
  SIPLOG_STAGE void shift(Row e, Real amount) const {
    for (int i = 0; i < set_.order; ++i) e[diagonal(i)] += amount / scale[i];
  }

  /// The z whose product with s is `barrier`.
  SIPLOG_STAGE void centre(ConstRow s, Real barrier, Row z) {
    if (set_.kind != IndexedSet::Kind::block) {
      const Real share = barrier / (square(s[0]) - dot(s + 1, s + 1, set_.forms - 1));
      for (int r = 0; r < set_.forms; ++r) z[r] = (r == 0 ? share : -share) * s[r];
      return;
    }
    const int m = set_.order;
    for (int i = 0; i < m; ++i) copy(s + diagonal(i), m - i, square_ + (i * m + i));
    factor_definite(square_.data(), m, square_.data());
    invert_definite(square_.data(), m, inverse_.data());
    for (int i = 0, r = 0; i < m; ++i) {
      for (int j = i; j < m; ++j) z[r++] = (i == j ? 1 : 2) * barrier * inverse_[i * m + j];
    }
  }

  /// From the scales of all forms, those of the points where the forms are largest.
  SIPLOG_STAGE void take_scales(ConstRow of_forms) {
    for (int i = 0; i < set_.order; ++i) {
      scale[i] = of_forms[set_.first + diagonal(i)];
      for (int k = 1; k < set_.points; ++k)
        scale[i] = min(of_forms[set_.first_of(k) + diagonal(i)], scale[i]);
      roots_[i] = sqrt(scale[i]);
    }
  }

  /// 1 over the diagonal of I.
  Numbers scale;

 private:
  const IndexedSet& set_;
  Numbers roots_;
  Numbers square_;
  Numbers inverse_;
  Numbers work_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
