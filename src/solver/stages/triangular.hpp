#pragma once

#include "solver/stages/definite.hpp"
#include "solver/stages/residual.hpp"
#include "solver/stages/search.hpp"

// The reduced step for NT without an eigendecomposition. With W V W = F and W = U'U for a triangular U,
// dx'B dx = |D|^2 where dF = U'D U, and feature k changes by Z_k . D where Z_k = U A_k U'.
//
// The gradient is taken at the last multipliers w, as `pull` = c + A'w. It then shrinks with the step, and so
// does the error of using a Cholesky factor of Z'Z in place of a QR of Z.
namespace siplog::SIPLOG_TARGET {

constexpr double root_two = 1.4142135623730951;

/// Assembles F and factors F and V. Returns the lanes in which both are positive definite.
SIPLOG_SHARED_STAGE Mask factor_iterate(const Slot& slot) {
  const int m = slot.tables.order;
  assemble_matrix(slot);
  const Mask primal = factor_definite(slot + slot.plan.F, m, slot + slot.plan.F_factors);
  const Mask dual = factor_definite(slot + slot.tables.record.V, m, slot + slot.plan.V_factors);
  return primal && dual;
}

/// Leaves W in first_work, by Denman and Beavers' iteration: Y = (Y + Z^-1) / 2 and Z = (Z + Y^-1) / 2 go
/// from F and V to W and W^-1. The error of the first pass is the square of the distance from the central
/// path, so Newton's method does not feel it, and only iterates far from the path get more.
SIPLOG_STAGE void average_to_scaling(const Slot& slot) {
  const Plan& plan = slot.plan;
  const int m = slot.tables.order;
  const Row F = slot + plan.F;
  const Row V = slot + slot.tables.record.V;
  const Row F_inverse = slot + plan.F_inverse;
  const Row V_inverse = slot + plan.V_inverse;
  const Row Y = slot + plan.first_work;
  const Row Z = slot + plan.second_work;
  const Real root_sum = sqrt(dot(F, V, m * m));
  const Real root_inverse_sum = sqrt(dot(F_inverse, V_inverse, m * m));
  const Real up = 0.5 * sqrt(root_sum / root_inverse_sum);
  const Real down = 0.25 / up;
  for (int e = 0; e < m * m; ++e) Y[e] = down * F[e] + up * V_inverse[e];

  // Each eigenvalue x of F V / c has x + 1 / x - 2 <= spread, which bounds what |D| can do to F and V.
  const Real c = root_sum / root_inverse_sum;
  const Real spread = at_least(2 * (root_sum * root_inverse_sum - m), 0);
  const Real x = 1 + 0.5 * spread + sqrt(spread * (1 + 0.25 * spread));
  const Real room = at_most(barrier_of(slot, slot.tables.blocks[0]) / (c * x), 1) - (1 - plan.to_boundary);
  slot[plan.safe_decrement] = c * square(2 * at_least(room, 0) / (1 + x));

  // A pass takes each eigenvalue x of Y Z to 1 + (x + 1 / x - 2) / 4, and the traces bound that.
  constexpr double roughest = 2;
  Real largest = 1 + 0.25 * spread;
  Mask rough = slot.active() && largest > roughest;
  if (!any(rough)) return;
  for (int e = 0; e < m * m; ++e) Z[e] = down * V[e] + up * F_inverse[e];
  const auto inverted = [&](Row square, int out) {
    factor_definite(square, m, slot + plan.third_work);
    invert_definite(slot + plan.third_work, m, slot + out);
    return slot + out;
  };
  while (any(rough)) {
    largest = 1 + square(largest - 1) / (4 * largest);
    const Mask again = rough && largest > roughest;
    const Row Z_inverse = inverted(Z, plan.dV);
    if (any(again)) {
      const Row Y_inverse = inverted(Y, plan.Pt);
      for (int e = 0; e < m * m; ++e) Z[e] = 0.5 * (Z[e] + Y_inverse[e]);
    }
    for (int e = 0; e < m * m; ++e) Y[e] = select(rough, 0.5 * (Y[e] + Z_inverse[e]), Y[e]);
    rough = again;
  }
}

/// Leaves U in Pt, and pull - barrier F^-1 as the gradient to be scaled.
SIPLOG_STAGE void scale_by_averaging(const Slot& slot) {
  const Plan& plan = slot.plan;
  const Tables& tables = slot.tables;
  const int m = tables.order;
  const Mask fresh = slot.active() && slot.is(plan.control.fresh);
  if (any(fresh)) {
    factor_iterate(slot);
    for (int i = 0; i < tables.n; ++i)
      slot[plan.pull + i] = select(fresh, slot[tables.linear + i], slot[plan.pull + i]);
    for (int k = 0; k < plan.dimension; ++k)
      slot[plan.pull_weights + k] = select(fresh, splat(0), slot[plan.pull_weights + k]);
  }
  invert_definite(slot + plan.F_factors, m, slot + plan.F_inverse);
  invert_definite(slot + plan.V_factors, m, slot + plan.V_inverse);
  average_to_scaling(slot);
  slot[plan.report.broken] += flag(!factor_definite(slot + plan.first_work, m, slot + plan.Pt));
  take_root(slot + plan.Pt, m);

  copy(slot + plan.pull, tables.n, slot + plan.step_gradient);
  add_block_adjoint(slot, tables.blocks[0], -barrier_of(slot, tables.blocks[0]), slot + plan.F_inverse,
                    slot + plan.step_gradient);
  fill(slot + plan.entry_scale, tables.n, root_two);
  for (int i = 0; i < m; ++i) slot[plan.entry_scale + packed(i, i, m)] = splat(1);
}

/// One block of the products of `count` columns with each other. The last column stands in for missing ones.
template <int side, bool diagonal>
SIPLOG_STAGE void multiply_columns(Row columns, int height, int count, int i0, int j0, Row out) {
  const auto column = [count](int k) { return k < count ? k : count - 1; };
  Row left[side];
  Row right[side];
  SIPLOG_UNROLL
  for (int c = 0; c < side; ++c) {
    left[c] = columns + column(i0 + c) * height;
    right[c] = columns + column(j0 + c) * height;
  }
  Real sums[side][side] = {};
  for (int e = 0; e < height; ++e) {
    Real row[side];
    SIPLOG_UNROLL
    for (int j = 0; j < side; ++j) row[j] = in_register(right[j][e]);
    SIPLOG_UNROLL
    for (int i = 0; i < side; ++i) {
      const Real factor = diagonal ? row[i] : in_register(left[i][e]);
      SIPLOG_UNROLL
      for (int j = diagonal ? i : 0; j < side; ++j) sums[i][j] += factor * row[j];
    }
  }
  SIPLOG_UNROLL
  for (int i = 0; i < side; ++i) {
    SIPLOG_UNROLL
    for (int j = diagonal ? i : 0; j < side; ++j) out[column(i0 + i) * count + column(j0 + j)] = sums[i][j];
  }
}

/// Z'Z = R'R, with the gradient as the last column. A diagonal raised by round-off's share lets features be
/// dependent; what it changes in them is in proportion to the change of w.
SIPLOG_STAGE void factor_feature_products(const Slot& slot) {
  constexpr int side = lane_count == 8 ? 4 : 3;
  const Plan& plan = slot.plan;
  const int count = plan.dimension;
  const int order = count + 1;
  const Row R = slot + plan.products;
  for (int i = 0; i < order; i += side) {
    multiply_columns<side, true>(slot + plan.Z, plan.height, order, i, i, R);
    for (int j = i + side; j < order; j += side)
      multiply_columns<side, false>(slot + plan.Z, plan.height, order, i, j, R);
  }
  for (int k = 0; k < order; ++k)
    R[k * order + k] = R[k * order + k] * (k < count ? 1 + 4e-16 * order : 2) + 1e-200;
  slot[plan.report.broken] += flag(!factor_definite(R, order, R));
  take_root(R, order);
  // The QP's own gradient is that at w = 0.
  for (int i = 0; i < count; ++i) {
    const Row row = R + i * order;
    slot[plan.d + i] = row[count] - dot(row + i, slot + (plan.pull_weights + i), count - i);
    for (int k = i; k < count; ++k) slot[plan.factor + triangle(k) + i] = row[k];
  }
  copy(slot + slot.tables.features, count, slot + (plan.factor + triangle(count)));
}

/// Leaves D in first_work, from the change of w that gives the QP's u. The multipliers give V + dV = pull.
SIPLOG_STAGE void expand_triangular_step(const Slot& slot) {
  const Plan& plan = slot.plan;
  const Tables& tables = slot.tables;
  const int count = plan.dimension;
  const int m = tables.order;
  const Row change = slot + plan.feature_weights;
  for (int i = 0; i < count; ++i)
    change[i] = -slot[plan.u + i] - slot[plan.products + i * (count + 1) + count];
  for (int k = count - 1; k >= 0; --k) {
    const Row column = slot + (plan.factor + triangle(k));
    change[k] *= 1 / column[k];
    add_scaled(-change[k], column, change, k);
  }
  const Row minus_D = slot + (plan.Z + count * plan.height);
  add_columns(change, slot + plan.Z, plan.height, count, minus_D);
  slot[plan.report.decrement] = dot(minus_D, minus_D, tables.n);

  weigh_features(slot);
  copy(slot + plan.feature_weights, count, slot + plan.pull_weights);
  copy(slot + tables.linear, tables.n, slot + plan.pull);
  add_weighted_features(slot, slot + plan.pull_weights, slot + plan.pull);
  const Row D = slot + plan.first_work;
  const Row V = slot + tables.record.V;
  const Row dV = slot + plan.dV;
  for (int i = 0, e = 0; i < m; ++i) {
    D[i * m + i] = -minus_D[e];
    dV[i * m + i] = slot[plan.pull + e++] - V[i * m + i];
    for (int j = i + 1; j < m; ++j, ++e) {
      D[i * m + j] = D[j * m + i] = -0.5 * root_two * minus_D[e];
      dV[i * m + j] = dV[j * m + i] = 0.5 * slot[plan.pull + e] - V[i * m + j];
    }
  }
}

/// The cone's side of the line search, by trial factorisations. The last ones serve the next iteration.
/// Expects dF in third_work.
class FactoredCone {
 public:
  SIPLOG_STAGE explicit FactoredCone(const Slot& slot)
      : slot_(slot), m_(slot.tables.order), barrier_(barrier_of(slot, slot.tables.blocks[0])) {
    const Plan& plan = slot.plan;
    const int size = m_ * m_;
    const Row dF = slot + plan.third_work;
    const Row dV = slot + plan.dV;
    const Row V = slot + slot.tables.record.V;
    slot[plan.psi_linear] = dot(V, dF, size) + dot(slot + plan.F, dV, size);
    slot[plan.psi_quadratic] = dot(dF, dV, size);
    slot[plan.psi_slope] = slot[plan.psi_linear] - barrier_ * (dot(slot + plan.F_inverse, dF, size) +
                                                               dot(slot + plan.V_inverse, dV, size));
    copy(V, size, slot + plan.second_work);
    for (int i = 0; i < m_; ++i) {
      slot[plan.primal_diagonal + i] = slot[plan.F_factors + i * m_ + i];
      slot[plan.dual_diagonal + i] = slot[plan.V_factors + i * m_ + i];
    }
  }

  [[nodiscard]] SIPLOG_STAGE Real longest_step(Mask wanted) const {
    const Plan& plan = slot_.plan;
    wanted = wanted && !(slot_[plan.report.decrement] < slot_[plan.safe_decrement]);
    const Real primal = shorten(slot_ + plan.F, slot_ + plan.third_work, splat(1), wanted);
    return shorten(slot_ + slot_.tables.record.V, slot_ + plan.dV, primal, wanted);
  }

  /// Moves V, and returns the change of -barrier logdet F + psi. x has moved already.
  [[nodiscard]] SIPLOG_STAGE Real move(Real s) const {
    const Plan& plan = slot_.plan;

    for (int e = 0; e < m_ * m_; ++e)
      slot_[slot_.tables.record.V + e] = slot_[plan.second_work + e] + s * slot_[plan.dV + e];
    const Mask definite = factor_iterate(slot_);
    Real fall = splat(0);
    Real ratio = splat(1);
    for (int i = 0; i < m_; ++i) {
      ratio *= square(slot_[plan.F_factors + i * m_ + i] / slot_[plan.primal_diagonal + i]) *
               (slot_[plan.V_factors + i * m_ + i] / slot_[plan.dual_diagonal + i]);
      if (i % 16 != 15 && i + 1 != m_) continue;
      fall += evaluate(Op::log, ratio, ratio);
      ratio = splat(1);
    }
    return select(definite, s * (slot_[plan.psi_linear] + s * slot_[plan.psi_quadratic]) + barrier_ * fall,
                  splat(huge));
  }

  SIPLOG_STAGE void settle(Real /*s*/) const {}

 private:
  /// The first of a falling series of steps from s on that keeps its distance from the boundary.
  [[nodiscard]] SIPLOG_STAGE Real shorten(Row matrix, Row change, Real s, Mask wanted) const {
    const Row trial = slot_ + slot_.plan.first_work;
    while (any(wanted)) {
      const Real beyond = s / slot_.plan.to_boundary;
      for (int e = 0; e < m_ * m_; ++e) trial[e] = matrix[e] + beyond * change[e];
      wanted = wanted && !factor_definite(trial, m_, trial);
      s = select(wanted, s * select(s > 0.5, splat(0.85), select(s > 1e-14, splat(0.5), splat(0))), s);
      wanted = wanted && s > 0;
    }
    return s;
  }

  const Slot& slot_;
  int m_;
  Real barrier_;
};

SIPLOG_STAGE void search_by_factoring(const Slot& slot) { search_line<FactoredCone>(slot); }

}  // namespace siplog::SIPLOG_TARGET
