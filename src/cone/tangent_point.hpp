#pragma once

#include "certify/allowances.hpp"
#include "cone/iterate.hpp"
#include "cone/second_order_cones.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Finds the x at which a proof of infeasibility has no slope, if it holds rows sum r^2 <= s. With the
/// multiplier y, such a row has the slope 2 y r in r, which has to add up as the cone's multipliers do.
class TangentPoint {
 public:
  SIPLOG_STAGE TangentPoint(const Forms& forms, NewtonMatrix& matrix, Arena& arena)
      : forms_(forms),
        program_(forms.program),
        matrix_(matrix),
        x_(arena.numbers(program_.elimination.size())),
        values_(arena.numbers(program_.forms())),
        slope_(arena.numbers(x_.size())),
        sizes_of_places_(arena.numbers(x_.size())),
        multipliers_(arena.numbers(values_.size())),
        sizes_(arena.numbers(values_.size())) {}

  /// Moves x and the values in these lanes, and returns those in which the slope is round-off. The matrix is
  /// lost.
  SIPLOG_LARGE_STAGE Mask move_to(const Numbers& z, Mask lanes, Iterate& at) {
    bool has_squares = false;
    for (const ConeTables::Cone& cone : program_.cones) has_squares = has_squares || cone.of_squares > 0;
    if (!any(lanes) || !has_squares) return lanes;
    factor(z);
    x_.assign(at.x);
    values_.assign(at.values);
    Mask flat = find_slope(z);
    for (int pass = 0; pass < most_passes && any(lanes && !flat); ++pass) {
      matrix_.solve(slope_.data());
      for (int j = 0; j < x_.size(); ++j) x_[j] += flat ? Real{} : slope_[j];
      forms_.evaluate(x_.data(), values_.data());
      flat = find_slope(z);
    }
    copy(lanes && flat, x_.data(), x_.size(), at.x.data());
    copy(lanes && flat, values_.data(), program_.forms(), at.values.data());
    return lanes && flat;
  }

 private:
  static constexpr int most_passes = 4;
  /// The squares do not see a variable whose pivot is below this share of its diagonal.
  static constexpr double unseen_pivot = 1e-13;

  /// The second derivative of y sum r^2 in each of the cone's last forms.
  [[nodiscard]] SIPLOG_STAGE Real curvature(const ConeTables::Cone& cone, const Numbers& z) const {
    const Real y = forms_.data[cone.factor] * sum_of(cone.heads, [&](int k) { return z[cone.first + k]; });
    return 2 * y / (cone.of_squares * cone.of_squares);
  }

  SIPLOG_STAGE void factor(const Numbers& z) {
    matrix_.values.set_all(0);
    for (const ConeTables::Cone& cone : program_.cones) {
      for (int r = cone.first + cone.heads; r < cone.end && cone.of_squares > 0; ++r)
        matrix_.add_outer(program_.variables_of(r), forms_.slopes(r), curvature(cone, z));
    }
    Numbers& diagonal = sizes_of_places_;
    for (int j = 0; j < diagonal.size(); ++j) diagonal[j] = matrix_.values[matrix_.position(j, j)];
    matrix_.factor(
        [&](int k, Real pivot) { return pivot > unseen_pivot * diagonal[k] ? pivot : splat(HUGE_VAL); });
  }

  /// Leaves minus the slope, and says where that is the round-off of its terms.
  SIPLOG_LARGE_STAGE Mask find_slope(const Numbers& z) {
    const auto magnitude = [](Real a, Real b) { return abs(a * b); };
    multipliers_.assign(z);
    forms_.reduce_rows(x_.data(), sizes_.data(), magnitude);
    int next = 0;
    for (const ConeTables::Cone& cone : program_.cones) {
      if (!(cone.of_squares > 0)) continue;
      for (; next < cone.first + cone.heads; ++next) sizes_[next] = z[next];
      for (; next < cone.end; ++next) {
        multipliers_[next] = -curvature(cone, z) * values_[next];
        sizes_[next] = curvature(cone, z) * (sizes_[next] + abs(forms_.constants()[next]));
      }
    }
    copy(z + next, program_.constrained - next, sizes_ + next);
    slope_.set_all(0);
    sizes_of_places_.set_all(0);
    forms_.add_transposed(0, program_.constrained, multipliers_.data(), slope_.data());
    forms_.reduce_columns(0, program_.constrained, sizes_.data(), sizes_of_places_.data(), magnitude);
    Mask flat = all_lanes();
    for (int j = 0; j < slope_.size(); ++j) flat &= abs(slope_[j]) <= round_off_share * sizes_of_places_[j];
    return flat;
  }

  const Forms& forms_;
  const ConeTables& program_;
  NewtonMatrix& matrix_;
  /// The point on trial, and the forms there.
  Numbers x_;
  Numbers values_;
  Numbers slope_;
  /// What each pivot or slope is compared with.
  Numbers sizes_of_places_;
  /// Of the forms at that point, and the sizes of their terms.
  Numbers multipliers_;
  Numbers sizes_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
