#pragma once

#include "solver/stages/functions.hpp"

// The O(m^3) step for a matrix variable. With D = P^-1 dF P^-T, dx'B dx = sum w_ij D_ij^2 = |U|^2, where U
// holds the upper triangle of D, scaled. Feature k changes by Z_k . U, and Z = Q R leaves a QP in u = Q'U
// alone.
namespace siplog::SIPLOG_TARGET {

/// The Lyapunov operator of the scaled Newton equations is diagonal, with these entries.
/// `root` holds sqrt(lambda) for NT, and lambda / 2 for HKM.
SIPLOG_STAGE Real lyapunov_weight(Scaling scaling, Row root, int i, int j) {
  return scaling == Scaling::nt ? root[i] * root[j] : root[i] + root[j];
}

SIPLOG_STAGE Row lyapunov_roots(const Slot& slot, const BlockTable& block) {
  const Row lambda = slot + (slot.plan.lambda + block.diagonal);
  const Row root = slot + (slot.plan.primal_off + block.diagonal);
  for (int i = 0; i < block.order; ++i)
    root[i] = slot.plan.scaling == Scaling::nt ? sqrt(lambda[i]) : 0.5 * lambda[i];
  return root;
}

/// Entry (i, j) of a scaled matrix is multiplied by 1 / sqrt(w_ij), and by sqrt 2 off the diagonal.
SIPLOG_STAGE void solve_lyapunov_scales(const Slot& slot) {
  const BlockTable& block = slot.tables.blocks[0];
  const Row root = lyapunov_roots(slot, block);
  for (int i = 0, e = 0; i < block.order; ++i) {
    for (int j = i; j < block.order; ++j, ++e) {
      slot[slot.plan.entry_scale + e] =
          inverse_sqrt((i == j ? 1 : 0.5) * lyapunov_weight(slot.plan.scaling, root, i, j));
    }
  }
}

/// Applies I - factor v v' to `width` columns at once, so that v is read once for all of them.
template <int width>
SIPLOG_STAGE void reflect(Row v, Real factor, int count, Row columns, int height) {
  Real along[width];
  for (int c = 0; c < width; ++c) along[c] = splat(0);
  for (int i = 0; i < count; ++i) {
    for (int c = 0; c < width; ++c) along[c] += v[i] * columns[c * height + i];
  }
  for (int c = 0; c < width; ++c) along[c] *= factor;
  for (int i = 0; i < count; ++i) {
    const Real entry = v[i];
    for (int c = 0; c < width; ++c) columns[c * height + i] -= along[c] * entry;
  }
}

SIPLOG_STAGE void reflect_one(Row v, Real factor, int count, Row column) {
  add_scaled(-factor * dot(v, column, count), v, column, count);
}

/// Householder QR of the scaled features, applied to the scaled gradient too. Unlike a Cholesky factor of
/// Z'Z it survives small barriers and dependent features.
SIPLOG_STAGE void factor_features(const Slot& slot) {
  const Plan& plan = slot.plan;
  const int count = plan.dimension;
  const int height = plan.height;
  const int m = slot.tables.order;
  const Row gradient = slot + (plan.Z + count * height);
  for (int i = 0; i < m; ++i) {
    gradient[packed(i, i, m)] -=
        barrier_of(slot, slot.tables.blocks[0]) * slot[plan.entry_scale + packed(i, i, m)];
  }
  for (int k = 0; k <= count; ++k)
    fill(slot + (plan.Z + k * height + slot.tables.n), height - slot.tables.n, 0);
  for (int k = 0; k < count; ++k) {
    const Row v = slot + (plan.Z + k * height + k);
    const int length = height - k;
    const Real norm = sqrt(dot(v, v, length));
    const Real diagonal = select(v[0] > 0, -norm, norm);
    v[0] -= diagonal;
    const Real factor = select(norm > 1e-150, -1 / (diagonal * v[0]), splat(0));
    slot[plan.reflection + k] = factor;
    copy(slot + (plan.Z + k * height), k, slot + (plan.factor + triangle(k)));
    slot[plan.factor + triangle(k) + k] = diagonal;
    int c = 1;
    for (; k + c + 3 <= count; c += 4) reflect<4>(v, factor, length, v + c * height, height);
    for (; k + c <= count; ++c) reflect_one(v, factor, length, v + c * height);
  }
  copy(gradient, count, slot + plan.d);
  copy(slot + slot.tables.features, count, slot + (plan.factor + triangle(count)));
}

/// D from the QP's solution: U = Q (u, -rest of the scaled gradient).
SIPLOG_STAGE void expand_reduced_step(const Slot& slot) {
  const Plan& plan = slot.plan;
  const int height = plan.height;
  const int m = slot.tables.order;
  const Row U = slot + (plan.Z + plan.dimension * height);
  copy(slot + plan.u, plan.dimension, U);
  for (int i = plan.dimension; i < height; ++i) U[i] = -U[i];
  slot[plan.report.decrement] = dot(U, U, height);
  for (int k = plan.dimension - 1; k >= 0; --k) {
    reflect_one(slot + (plan.Z + k * height + k), slot[plan.reflection + k], height - k, U + k);
  }
  const Row D = slot + plan.first_work;
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j, ++e)
      D[i * m + j] = D[j * m + i] = (i == j ? 1 : 0.5) * U[e] * slot[plan.entry_scale + e];
  }
}

/// dx is the upper triangle of dF.
SIPLOG_STAGE void read_matrix_step(const Slot& slot) {
  const int m = slot.tables.order;
  for (int i = 0; i < m; ++i)
    copy(slot + (slot.plan.third_work + i * m + i), m - i, slot + (slot.plan.dx + packed(i, i, m)));
}

}  // namespace siplog::SIPLOG_TARGET
