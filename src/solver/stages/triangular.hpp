#pragma once

#include "solver/stages/averaging.hpp"
#include "solver/stages/residual.hpp"

// The reduced step for NT without an eigendecomposition. With W V W = F and W = U'U for a triangular U,
// dx'B dx = |D|^2 where dF = U'D U, and feature k changes by Z_k . D where Z_k = U A_k U'.
//
// The gradient is taken at the last multipliers w, as `pull` = c + A'w. It then shrinks with the step, and so
// does the error of using a Cholesky factor of Z'Z in place of a QR of Z.
namespace siplog::SIPLOG_TARGET {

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

}  // namespace siplog::SIPLOG_TARGET
