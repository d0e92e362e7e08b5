#pragma once

#include "solver/stages/definite.hpp"
#include "solver/stages/functions.hpp"

// NT's scaling matrix W, for which W V W = F, without an eigendecomposition.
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

}  // namespace siplog::SIPLOG_TARGET
