#pragma once

#include <cassert>

#include <utility>

#include "algebra/cholesky.hpp"
#include "algebra/congruence.hpp"
#include "algebra/eigen.hpp"
#include "device/slot.hpp"

// The primitives as stages, so that each instance has a lane or a thread of its own. This is how the CPU
// works, and a GPU at small orders.
namespace siplog::SIPLOG_TARGET {

SIPLOG_STAGE View view_of(const Slot& slot, const Square& matrix) {
  return {slot + matrix.at, matrix.transposed ? 1 : matrix.order, matrix.transposed ? matrix.order : 1};
}

SIPLOG_SHARED_STAGE void multiply_squares(const Slot& slot, Row c, const Square& a, const Square& b,
                                          Form form) {
  multiply(c, view_of(slot, a), view_of(slot, b), a.order, form);
}

SIPLOG_STAGE void factor_square(const Slot& /*slot*/, Row a, int m, Row failures, Row work) {
  failures[0] += flag(cholesky(
      a, [](int /*k*/) { return splat(0); }, a, work, SquareRows{m}));
  for (int i = 1; i < m; ++i) fill(a + i * m, i, 0);
}

SIPLOG_STAGE void decompose_square(const Slot& slot, Row a, int m, Row eigenvalues, double accuracy,
                                   Row work) {
  eigendecompose(a, m, eigenvalues, work, slot.stepping(), accuracy);
}

SIPLOG_STAGE void reduce_square(const Slot& /*slot*/, Row a, int m, Row diagonal, Row off, Row work) {
  tridiagonalize(a, m, diagonal, off, work);
}

SIPLOG_STAGE void solve_square(const Slot& /*slot*/, ConstRow r, int m, Row x) { solve_rows(r, m, x); }

template <bool triangular>
SIPLOG_STAGE void scale_by_basis(const Slot& slot, FeatureScaling& job, Row work) {
  const Tables& tables = slot.tables;
  if (job.float_work >= 0) {
    return congruences_in_floats<triangular>(slot + job.basis.at, slot + tables.feature_values,
                                             tables.feature_count, slot + job.entry_scale, tables.order,
                                             slot + job.Z, job.height, work, slot + job.float_work);
  }
  congruences<InDoubles, triangular>(slot + job.basis.at,
                                     slot + (tables.feature_values + tables.matrix_start), tables.n,
                                     slot + (job.gradient + tables.matrix_start), tables.feature_count + 1,
                                     slot + job.entry_scale, tables.order, slot + job.Z, job.height, work);
}

/// R, packed, and 1 / R_kk.
struct HessianFactor {
  Offset R, inverse;
};

SIPLOG_STAGE void factor_packed(const Slot& slot, Hessian& hessian, HessianFactor& factor) {
  const ConstRow added = slot + hessian.added;
  slot[hessian.failed] = flag(cholesky(
      slot + hessian.B, [added](int k) { return added[k]; }, slot + factor.R, slot + factor.inverse,
      PackedRows{slot.tables.n}));
}

SIPLOG_STAGE void solve_packed_forward(const Slot& slot, const HessianFactor& factor, const Vectors& b,
                                       Row first) {
  for (int c = 0; c < b.count && any(slot[b.needed] > c); ++c)
    solve_forward(slot + factor.R, slot + factor.inverse, slot.tables.n, first + c * b.stride);
}

SIPLOG_STAGE void solve_packed_backward(const Slot& slot, const HessianFactor& factor, ConstRow b, Row x) {
  solve_backward(slot + factor.R, slot + factor.inverse, slot.tables.n, b, x);
}

/// What each primitive means, for a device that can `map` a stage and knows how many slots are in focus.
template <class Device>
class LanePrimitives {
 public:
  /// `with_hessian` is false if B is absent, or is factored some other way.
  LanePrimitives(Device& device, SlotLayout& layout, bool with_hessian)
      : device_(device),
        tables_(layout.tables),
        work_(layout.take(congruence_work * layout.tables.largest_order)) {
    if (with_hessian) factor_ = {layout.take(triangle(tables_.n) + block_side), layout.take(tables_.n)};
  }

  /// c = a b. The operands may be one square, but c is another.
  void multiply(Square c, Square a, Square b, Form form) {
    assert(a.order == c.order && b.order == c.order && !c.transposed);
    assert(!c.overlaps(a) && !c.overlaps(b));
    device_.template map<multiply_squares>(Offset{c.at}, a, b, form);
    count(form == Form::general ? 2 : 1, c.order);
  }

  /// A = R'R in place, with zeros below the diagonal. Failures raise `flag`.
  void cholesky(Square A, int flag) {
    assert(A.order <= tables_.largest_order && !A.transposed);
    device_.template map<factor_square>(Offset{A.at}, A.order, Offset{flag}, work_);
    count(1.0 / 3, A.order);
  }

  /// Replaces a symmetric A with its eigenvectors, as rows. Entries may remain off the diagonal that are
  /// `accuracy` times their neighbours on it.
  void eigendecompose(Square A, int eigenvalues, double accuracy = 0) {
    assert(A.order <= tables_.largest_order);
    device_.template map<decompose_square>(Offset{A.at}, A.order, Offset{eigenvalues}, accuracy, work_);
    count(9, A.order);
  }

  /// Some tridiagonal matrix with the eigenvalues of A. A is lost.
  void tridiagonalize(Square A, int diagonal, int off) {
    device_.template map<reduce_square>(Offset{A.at}, A.order, Offset{diagonal}, Offset{off}, work_);
    count(4.0 / 3, A.order);
  }

  /// X = X R^-T
  void solve_rows(Square R, Square X) {
    assert(R.order == X.order && !R.overlaps(X));
    device_.template map<solve_square>(Offset{R.at}, R.order, Offset{X.at});
    count(1, R.order);
  }

  void scale_features(const FeatureScaling& job) {
    if (job.triangular) device_.template map<scale_by_basis<true>>(job, work_);
    if (!job.triangular) device_.template map<scale_by_basis<false>>(job, work_);
    count((job.triangular ? 1.0 : 3.0) * (tables_.feature_count + 1), tables_.order);
  }

  /// Once for each new B, before its factorisations.
  void take_hessian(const Hessian& /*hessian*/) {}

  void factor_hessian(const Hessian& hessian) {
    device_.template map<factor_packed>(hessian, factor_);
    count(1.0 / 3, tables_.n);
  }

  /// b = R^-T b
  void solve_forward(const Vectors& b) {
    device_.template map<solve_packed_forward>(factor_, b, Offset{b.first});
  }

  /// x = R^-1 b, at least where `flag` is set
  void solve_backward(int b, int x, int /*flag*/) {
    device_.template map<solve_packed_backward>(factor_, Offset{b}, Offset{x});
  }

  /// The operations of the cubic primitives on the slots in focus, by their textbook counts.
  double take_flops() { return std::exchange(flops_, 0); }
  void count(double factor, double order) { flops_ += factor * order * order * order * device_.in_focus(); }

 private:
  Device& device_;
  const Tables& tables_;
  Offset work_;
  HessianFactor factor_{};
  double flops_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
