#pragma once

#include <algorithm>

#include "sqp/stages/scalar_slopes.hpp"

// The O(m^3) step for a matrix variable. With D = P^-1 dF P^-T, dx'B dx = sum w_ij D_ij^2 = |U|^2, where U
// holds the upper triangle of D, scaled. Feature k changes by Z_k . U, and Z = Q R leaves a QP in u = Q'U
// alone.
namespace siplog::SIPLOG_TARGET {

struct ScaledFeatures {
  /// The length of Z's columns: n, padded so that they can be independent.
  int height;
  /// The features and then the gradient, scaled. The QR leaves its reflections' vectors there.
  Offset Z;
  Offset entry_scale;
  Offset reflections;
};

inline ScaledFeatures take_scaled_features(SlotLayout& layout) {
  const int count = layout.qp.dimension;
  const int height = std::max(layout.tables.n, count);
  return {height, layout.take((count + 1) * height), layout.take(layout.tables.n), layout.take(count)};
}

/// For FeatureScaling::float_work.
inline Offset take_float_work(SlotLayout& layout) {
  return layout.take(
      layout.tables.reduced ? layout.tables.squares + (layout.qp.dimension + 1) / 2 * layout.tables.n : 0);
}

/// Applies I - factor v v' to `width` columns at once, so that v is read once for all of them.
template <int width>
SIPLOG_STAGE void reflect(ConstRow v, Real factor, int count, Row columns, int height) {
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

SIPLOG_STAGE void reflect_one(ConstRow v, Real factor, int count, Row column) {
  add_scaled(-factor * dot(v, column, count), v, column, count);
}

/// Householder QR of the scaled features, applied to the scaled gradient too. Unlike a Cholesky factor of
/// Z'Z it survives small barriers and dependent features.
SIPLOG_STAGE void factor_features(const Slot& slot, ScaledFeatures& scaled, SmallQp& qp) {
  // The square of a shorter column underflows.
  constexpr double shortest = 1e-150;
  const int count = qp.dimension;
  const int height = scaled.height;
  const int m = slot.tables.order;
  const Row Z = slot + scaled.Z;
  const Row R = slot + qp.factor;
  const Row gradient = Z + count * height;
  for (int i = 0; i < m; ++i)
    gradient[packed(i, i, m)] -=
        slot.barrier(slot.tables.blocks[0]) * slot[scaled.entry_scale + packed(i, i, m)];
  for (int k = 0; k <= count; ++k) fill(Z + (k * height + slot.tables.n), height - slot.tables.n, 0);
  for (int k = 0; k < count; ++k) {
    const Row v = Z + (k * height + k);
    const int length = height - k;
    const Real norm = sqrt(dot(v, v, length));
    const Real diagonal = select(v[0] > 0, -norm, norm);
    v[0] -= diagonal;
    const Real factor = select(norm > shortest, -1 / (diagonal * v[0]), splat(0));
    (slot + scaled.reflections)[k] = factor;
    copy(Z + k * height, k, R + triangle(k));
    R[triangle(k) + k] = diagonal;
    int c = 1;
    for (; k + c + 3 <= count; c += 4) reflect<4>(v, factor, length, v + c * height, height);
    for (; k + c <= count; ++c) reflect_one(v, factor, length, v + c * height);
  }
  copy(gradient, count, slot + qp.d);
}

/// D from the QP's solution: U = Q (u, -rest of the scaled gradient), which takes that column's place.
SIPLOG_STAGE void expand_reduced_step(const Slot& slot, const SmallQp& qp, ScaledFeatures& scaled, Row D,
                                      Direction& direction) {
  const int height = scaled.height;
  const int m = slot.tables.order;
  const Row U = slot + scaled.Z + qp.dimension * height;
  copy(slot + qp.u, qp.dimension, U);
  for (int i = qp.dimension; i < height; ++i) U[i] = -U[i];
  slot[direction.decrement] = dot(U, U, height);
  for (int k = qp.dimension - 1; k >= 0; --k)
    reflect_one(slot + (scaled.Z + k * height + k), slot[scaled.reflections + k], height - k, U + k);
  unscale_scalar_step(slot, 1, U, slot + scaled.entry_scale, slot + direction.dx);
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j, ++e)
      D[i * m + j] = D[j * m + i] = (i == j ? 1 : 0.5) * U[e] * slot[scaled.entry_scale + e];
  }
}

}  // namespace siplog::SIPLOG_TARGET
