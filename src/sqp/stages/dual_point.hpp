#pragma once

#include "device/functions.hpp"
#include "sqp/method.hpp"
#include "sqp/stages/dual_state.hpp"
#include "sqp/stages/trace_centre.hpp"

// The start of the dual scheme, and V and X for given multipliers.
namespace siplog::SIPLOG_TARGET {

struct DualPointArrays {
  /// C + sum w_k A_k without the trace's term, packed as a gradient is.
  Offset pull;
  /// V's factors, which is also the work space of the shift; and V^-1.
  Offset factors, inverse;
};

/// Twice the root mean square of a packed form's slopes in the entries of Y, which is about the largest of a
/// dense one.
SIPLOG_STAGE Real size_in_units(ConstRow slopes, ConstRow unit, int n) {
  return sqrt(sum_of(n, [=](int e) { return square(slopes[e] * unit[e]); }) * (4.0 / n));
}

/// Sets S, and the sizes of the variables, the rows and the objective. They are the same at each call.
/// Returns the lanes in which the congruences will stay far from the ends of the range of floats.
SIPLOG_STAGE Mask measure_in_trace_units(const Slot& slot, DualState& state, Scales& scales) {
  constexpr double widest_for_floats = 1e6;
  Real widest = splat(1);
  const auto noted = [&widest](Real size) {
    set(size > 0, widest, max(max(size, 1 / size), widest));
    return size;
  };
  const Tables& tables = slot.tables;
  const int m = tables.order;
  const Row S = slot + state.S;
  const Row unit = slot + scales.unit;
  const ConstRow weights = slot + (tables.feature_values + state.trace_row * tables.n);
  for (int i = 0; i < m; ++i)
    S[i] = sqrt(noted(-slot[tables.feature_constants + state.trace_row] / weights[packed(i, i, m)]));
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j) unit[e++] = S[i] * S[j];
  }
  for (int r = 0; r < tables.row_count; ++r) {
    const RowTable& row = tables.rows[r];
    const Real end = farthest_end(slot, row);
    Real size = splat(0);
    for (int k = row.first_feature + row.features - 1; k >= row.first_feature; --k)
      size = max(noted(size_in_units(slot + (tables.feature_values + k * tables.n), unit, tables.n)),
                 end * size);
    (slot + scales.row_norm)[r] = 1 / positive_or(size, splat(1));
  }
  const Real size = size_in_units(slot + tables.linear, unit, tables.n);
  slot[scales.objective_unit] =
      noted(positive_or(at_least(size, tables.blocks[0].logdet ? slot.mu : 0), splat(1)));
  return widest < widest_for_floats;
}

/// The multiplier of an inequality cannot be negative.
SIPLOG_STAGE Real allowed_shift(const Slot& slot, const DualState& state, Real z) {
  return state.trace_row < slot.tables.equalities ? z : select(z < 0, splat(0), z);
}

/// Step 0: no multipliers but the trace's, and a barrier at which the rows can still bend the path.
SIPLOG_STAGE void start_dual(const Slot& slot, bool spectral, DualState& state, Scales& scales,
                             Orders& orders, Control& control, Report& report, Multipliers& multipliers,
                             ExchangePacket& packet) {
  // Of the spread of C's eigenvalues, over the order.
  constexpr double first_barrier_share = 0.08;
  const Tables& tables = slot.tables;
  const int m = tables.order;
  const Mask loaded = slot.active() && slot.is(orders.loaded);
  slot[state.suits_floats] = flag(measure_in_trace_units(slot, state, scales));
  // The mean and the variance of the eigenvalues of S C S.
  Real mean = splat(0);
  Real variance = mean;
  for (int i = 0, e = 0; i < m; ++i) {
    mean += slot[tables.linear + e] * slot[scales.unit + e] / m;
    for (int j = i; j < m; ++j, ++e)
      variance += (i == j ? 1.0 / m : 0.5 / m) * square(slot[tables.linear + e] * slot[scales.unit + e]);
  }
  variance = at_least(variance - square(mean), 0);
  const Real barrier = positive_or(
      at_least(first_barrier_share * sqrt(variance) / m, tables.blocks[0].logdet ? slot.mu : 0), splat(1));
  // Where the barrier outweighs C, a series gives z.
  const Real mean_of_V = m * barrier + variance / (m * barrier);
  const Row w = slot + state.w;
  for (int k = 0; k < tables.feature_count; ++k) set(loaded, w[k], splat(0));
  const Real z = (mean - mean_of_V) / slot[tables.feature_constants + state.trace_row];
  set(loaded, w[state.trace_row], z);
  const Mask outweighs = m * square(barrier) > variance && allowed_shift(slot, state, z) == z;
  set(loaded, slot[state.needs_shift], flag(!outweighs));
  set(loaded, slot[state.has_plain_schur], spectral ? splat(0) : flag(outweighs));
  set(loaded, slot[control.barrier], barrier);
  for (Offset* one : {&report.iterations, &state.corrected}) set(loaded, slot[*one], splat(0));
  for (Offset* one : {&report.step, &report.growth, &state.strictness, &control.fresh})
    set(loaded, slot[*one], splat(1));
  set(loaded, slot[state.best_error], splat(huge));
  slot[report.shift] = splat(0);
  SlidingPoints(slot, Mask{}, multipliers.support, packet).clear(loaded);
  for (int r = tables.first_indexed; r < tables.row_count; ++r) {
    const int box = tables.rows[r].box;
    set(loaded && !(slot[box] <= slot[box + 1]), slot[orders.verdict], splat(Verdict::stalled));
  }
}

/// The barrier nu for which X V = nu I, and logdet V.
struct DualPoint {
  Real barrier, logdet;
};

/// The z for which X = barrier V^-1 has the right trace. It keeps V definite whatever w is.
SIPLOG_STAGE Real shift_of_trace(const Slot& slot, const DualState& state, ConstRow pull, Row work) {
  const int m = slot.tables.order;
  const ConstRow unit = slot + slot.tables.record.unit;
  const Row diagonal = work + m * m;
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j, ++e) work[i * m + j] = (i == j ? -1 : -0.5) * pull[e] * unit[e];
  }
  tridiagonalize(work, m, diagonal, diagonal + m, diagonal + 2 * m);
  return -multiplier_of_trace(diagonal, diagonal + m, m, slot[slot.control.barrier]) /
         slot[slot.tables.feature_constants + state.trace_row];
}

/// At a small barrier, one rounding of w changes V^-1 by more than the rows allow. Newton's estimate
/// X aim / nu - X dV X / nu has no such limit. This takes x there, in the lanes that ask for it.
SIPLOG_STAGE void correct_primal(const Slot& slot, const DualState& state, ConstRow central,
                                 DualPointArrays& arrays, Iterate& iterate, Row product) {
  const Mask lanes = slot.stepping() && slot.is(state.accepted) && slot.is(state.corrected);
  if (!any(lanes)) return;
  const int m = slot.tables.order;
  const Row x = slot + iterate.x;
  const Row pull = slot + arrays.pull;
  const Row X = slot + arrays.inverse;
  const Row dV = slot + arrays.factors;
  fill(pull, slot.tables.n, 0);
  add_weighted_features(slot, slot + state.dw, pull);
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j, ++e) {
      X[i * m + j] = X[j * m + i] = x[e];
      dV[i * m + j] = dV[j * m + i] = (i == j ? 1 : 0.5) * pull[e];
    }
  }
  for (int e = 0; e < m * m; ++e) product[e] = dot(X + e / m * m, dV + e % m * m, m);
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j, ++e)
      set(lanes, x[e], (slot[state.aim] * x[e] - dot(product + i * m, X + j * m, m)) / central[0]);
  }
}

/// Writes V, x and the features. An instance that waits gets the same bits again.
SIPLOG_STAGE DualPoint place_dual_point(const Slot& slot, DualState& state, DualPointArrays& arrays,
                                        Iterate& iterate, Row features) {
  const Tables& tables = slot.tables;
  const int m = tables.order;
  const Row w = slot + state.w;
  const Row pull = slot + arrays.pull;
  const Row V = slot + iterate.V;
  const ConstRow weights = slot + (tables.feature_values + state.trace_row * tables.n);
  Real z = w[state.trace_row];
  w[state.trace_row] = splat(0);
  copy(slot + tables.linear, tables.n, pull);
  add_weighted_features(slot, w, pull);
  for (int i = 0, e = 0; i < m; ++i) {
    ++e;
    for (int j = i + 1; j < m; ++j) V[i * m + j] = V[j * m + i] = 0.5 * pull[e++];
  }
  Mask shifting = slot.stepping() && slot.is(state.needs_shift);
  Mask definite = shifting;
  for (int pass = 0; pass == 0 || (pass == 1 && any(shifting)); ++pass) {
    if (any(shifting))
      set(shifting, z, allowed_shift(slot, state, shift_of_trace(slot, state, pull, slot + arrays.factors)));
    for (int i = 0; i < m; ++i) V[i * m + i] = pull[packed(i, i, m)] + z * weights[packed(i, i, m)];
    definite = factor_definite(V, m, slot + arrays.factors);
    shifting = slot.stepping() && !definite && !shifting;
  }
  w[state.trace_row] = z;

  const Row inverse = slot + arrays.inverse;
  invert_definite(slot + arrays.factors, m, inverse);
  const Real trace = sum_of(m, [&](int i) { return weights[packed(i, i, m)] * inverse[i * m + i]; });
  Real barrier = only_in(definite, -slot[tables.feature_constants + state.trace_row] / trace);
  // Without a multiplier, X may stay below its bound.
  if (state.trace_row >= tables.equalities) set(z == 0, barrier, min(slot[slot.control.barrier], barrier));
  const Row x = slot + iterate.x;
  const Mask is_central = !slot.is(state.corrected);
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j) set(is_central, x[e++], barrier * inverse[i * m + j]);
  }
  multiply_features(slot, x, features);
  add_scaled(splat(1), slot + tables.feature_constants, features, tables.feature_count);
  return {select(is_central, barrier, slot[slot.control.barrier]),
          logdet_of_factors(slot + arrays.factors, m, definite)};
}

}  // namespace siplog::SIPLOG_TARGET
