#pragma once

#include "algebra/congruence.hpp"
#include "algebra/definite.hpp"
#include "device/blocks.hpp"
#include "device/functions.hpp"
#include "sqp/stages/scalar_slopes.hpp"

// The reduced step for NT without an eigendecomposition. With W V W = F and W = U'U for a triangular U,
// dx'B dx = |D|^2 where dF = U'D U, and feature k changes by Z_k . D where Z_k = U A_k U'.
//
// The gradient is taken at the last multipliers w, as `pull` = c + A'w. It then shrinks with the step, and so
// does the error of using a Cholesky factor of Z'Z in place of a QR of Z.
namespace siplog::SIPLOG_TARGET {

/// c + A'w, and the features' multipliers w.
struct Pull {
  Offset gradient, weights;
};

/// gradient = pull - barrier F^-1, and the scale of each entry of a packed matrix. Fresh instances have w =
/// 0.
SIPLOG_STAGE void write_barrier_gradient(const Slot& slot, int features, ConstRow F_inverse, Pull& pull,
                                         Row gradient, Row entry_scale) {
  const Tables& tables = slot.tables;
  const Row pulled = slot + pull.gradient;
  const Row weights = slot + pull.weights;
  if (const Mask fresh = slot.fresh(); any(fresh)) {
    for (int i = 0; i < tables.n; ++i) pulled[i] = select(fresh, slot[tables.linear + i], pulled[i]);
    for (int k = 0; k < features; ++k) weights[k] = select(fresh, splat(0), weights[k]);
  }
  copy(pulled, tables.n, gradient);
  add_block_adjoint(slot, tables.blocks[0], -slot.barrier(tables.blocks[0]), F_inverse, gradient);
  write_entry_scale(tables.order, entry_scale);
}

/// Z'Z = R'R, with the gradient as the last column. A diagonal raised by round-off's share lets features be
/// dependent; what it changes in them is in proportion to the change of w.
SIPLOG_STAGE void factor_feature_products(const Slot& slot, ConstRow Z, ConstRow weights, Row R, SmallQp& qp,
                                          Row broken) {
  constexpr double round_off = 4e-16;
  const int count = qp.dimension;
  const int order = count + 1;
  multiply_all_columns(Z, slot.tables.n, order, R);
  for (int k = 0; k < order; ++k)
    R[k * order + k] = R[k * order + k] * (k < count ? 1 + round_off * order : 2) + least_pivot;
  broken[0] += flag(!factor_definite(R, order, R));
  take_root(R, order);
  // The QP's own gradient is that at w = 0.
  const Row factor = slot + qp.factor;
  for (int i = 0; i < count; ++i) {
    const ConstRow row = R + i * order;
    (slot + qp.d)[i] = row[count] - dot(row + i, weights + i, count - i);
    for (int k = i; k < count; ++k) factor[triangle(k) + i] = row[k];
  }
}

/// D from the change of w that gives the QP's u. The multipliers give V + dV = pull. Z's last column is lost.
SIPLOG_STAGE void expand_triangular_step(const Slot& slot, const SmallQp& qp, ConstRow R,
                                         const Multipliers& multipliers, const Iterate& iterate,
                                         ConstRow entry_scale, Row Z, Pull& pull, Row D, Direction& direction,
                                         Scratch& scratch) {
  const Tables& tables = slot.tables;
  const int count = qp.dimension;
  const int m = tables.order;
  const Row change = slot + scratch.features;
  for (int i = 0; i < count; ++i) change[i] = -slot[qp.u + i] - R[i * (count + 1) + count];
  for (int k = count - 1; k >= 0; --k) {
    const ConstRow column = slot + (qp.factor + triangle(k));
    change[k] *= 1 / column[k];
    add_scaled(-change[k], column, change, k);
  }
  const Row minus_D = Z + count * tables.n;
  add_columns(minus_D, change, Z, tables.n, count, minus_D);
  slot[direction.decrement] = dot(minus_D, minus_D, tables.n);
  unscale_scalar_step(slot, -1, minus_D, entry_scale, slot + direction.dx);

  const Row pulled = slot + pull.gradient;
  weigh_features(slot, multipliers, slot + pull.weights);
  copy(slot + tables.linear, tables.n, pulled);
  add_weighted_features(slot, slot + pull.weights, pulled);
  const ConstRow next_V = pulled + tables.matrix_start;
  const ConstRow V = slot + iterate.V;
  const Row dV = slot + direction.dV;
  for (int i = 0, e = 0; i < m; ++i) {
    D[i * m + i] = -minus_D[e];
    dV[i * m + i] = next_V[e++] - V[i * m + i];
    for (int j = i + 1; j < m; ++j, ++e) {
      D[i * m + j] = D[j * m + i] = -0.5 * root_two * minus_D[e];
      dV[i * m + j] = dV[j * m + i] = 0.5 * next_V[e] - V[i * m + j];
    }
  }
}

}  // namespace siplog::SIPLOG_TARGET
