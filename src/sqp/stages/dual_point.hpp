#pragma once

#include "device/functions.hpp"
#include "sqp/method.hpp"
#include "sqp/stages/schur_matrix.hpp"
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
SIPLOG_STAGE Real size_in_units(const Team& team, ConstRow slopes, ConstRow unit, int n) {
  return sqrt(team.sum_of(n, [=](int e) { return square(slopes[e] * unit[e]); }) * (4.0 / n));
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
  const Team& team = slot.team;
  const Row S = slot + state.S;
  const Row unit = slot + scales.unit;
  const ConstRow weights = slot + (tables.feature_values + state.trace_row * tables.n);
  team.for_each(m, [&](int i) {
    S[i] = sqrt(noted(-slot[tables.feature_constants + state.trace_row] / weights[packed(i, i, m)]));
  });
  widest = team.largest(widest);
  team.for_upper(m, [=](int i, int j, int e) { unit[e] = S[i] * S[j]; });
  for (int r = 0; r < tables.row_count; ++r) {
    const RowTable& row = tables.rows[r];
    const Real end = farthest_end(slot, row);
    Real size = splat(0);
    for (int k = row.first_feature + row.features - 1; k >= row.first_feature; --k)
      size = max(noted(size_in_units(team, slot + (tables.feature_values + k * tables.n), unit, tables.n)),
                 end * size);
    team.write((slot + scales.row_norm)[r], 1 / positive_or(size, splat(1)));
  }
  const Real size = size_in_units(team, slot + tables.linear, unit, tables.n);
  team.write(slot[scales.objective_unit],
             noted(positive_or(at_least(size, tables.blocks[0].logdet ? slot.mu : 0), splat(1))));
  return widest < widest_for_floats;
}

/// The multiplier of an inequality cannot be negative.
SIPLOG_STAGE Real allowed_shift(const Slot& slot, const DualState& state, Real z) {
  return state.trace_row < slot.tables.equalities ? z : select(z < 0, splat(0), z);
}

/// Of the eigenvalues of S C S.
struct Spread {
  Real mean, variance;
};

SIPLOG_STAGE Spread spread_of_costs(const Slot& slot, ConstRow unit) {
  const int m = slot.tables.order;
  Real sum = splat(0);
  Real squares = sum;
  slot.team.for_upper(m, [&](int i, int j, int e) {
    const Real entry = slot[slot.tables.linear + e] * unit[e];
    if (i == j) sum += entry;
    squares += (i == j ? 1 : 0.5) * square(entry);
  });
  const Real mean = slot.team.sum(sum) / m;
  return {mean, at_least(slot.team.sum(squares) / m - square(mean), 0)};
}

/// Step 0: no multipliers but the trace's, and a barrier at which the rows can still bend the path.
SIPLOG_STAGE void place_first_multipliers(const Slot& slot, bool spectral, Spread spread, DualState& state,
                                          Orders& orders, Control& control, Report& report,
                                          Multipliers& multipliers, ExchangePacket& packet) {
  // Of the spread of C's eigenvalues, over the order.
  constexpr double first_barrier_share = 0.08;
  const Tables& tables = slot.tables;
  const int m = tables.order;
  const Mask loaded = slot.active() && slot.is(orders.loaded);
  const auto [mean, variance] = spread;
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

SIPLOG_STAGE void start_dual(const Slot& slot, bool spectral, DualState& state, Scales& scales,
                             Orders& orders, Control& control, Report& report, Multipliers& multipliers,
                             ExchangePacket& packet, Row weights, SchurArrays& schur) {
  const Mask suits_floats = measure_in_trace_units(slot, state, scales);
  const Spread spread = spread_of_costs(slot, slot + scales.unit);
  slot.team.alone([&] {
    slot[state.suits_floats] = flag(suits_floats);
    place_first_multipliers(slot, spectral, spread, state, orders, control, report, multipliers, packet);
  });
  start_schur_matrix(slot, state, orders, weights, schur);
}

/// The z for which X = barrier V^-1 has the right trace. It keeps V definite whatever w is.
SIPLOG_STAGE Real shift_of_trace(const Slot& slot, const DualState& state, ConstRow pull, Row work) {
  const int m = slot.tables.order;
  const ConstRow unit = slot + slot.tables.record.unit;
  const auto entry = [=](int i, int j, int e) { return (i == j ? -1 : -0.5) * pull[e] * unit[e]; };
  const Tridiagonal form = tridiagonal_form(slot.team, m, entry, work);
  return -multiplier_of_trace(form.diagonal, form.off, m, slot[slot.control.barrier]) /
         slot[slot.tables.feature_constants + state.trace_row];
}

/// At a small barrier, one rounding of w changes V^-1 by more than the rows allow. Newton's estimate
/// X aim / nu - X dV X / nu has no such limit. This takes x there, in the lanes that ask for it.
SIPLOG_STAGE void correct_primal(const Slot& slot, const DualState& state, DualPointArrays& arrays,
                                 Iterate& iterate, Row product) {
  const Mask lanes = slot.stepping() && slot.is(state.accepted) && slot.is(state.corrected);
  if (!any(lanes)) return;
  const int m = slot.tables.order;
  const Row x = slot + iterate.x;
  const Row pull = slot + arrays.pull;
  const Team& team = slot.team;
  const Row X = team.work_space(0, m * m, slot + arrays.inverse);
  const Row dV = team.work_space(m * m, m * m, slot + arrays.factors);
  team.fill(pull, slot.tables.n, 0);
  add_weighted_features(slot, slot + state.dw, pull);
  team.for_upper(m, [=](int i, int j, int e) {
    X[i * m + j] = X[j * m + i] = x[e];
    dV[i * m + j] = dV[j * m + i] = (i == j ? 1 : 0.5) * pull[e];
  });
  team.for_square(m, [=](int i, int j, int e) { product[e] = dot(X + i * m, dV + j * m, m); });
  team.for_upper(m, [&](int i, int j, int e) {
    set(lanes, x[e], (slot[state.aim] * x[e] - dot(product + i * m, X + j * m, m)) / slot[state.central]);
  });
}

/// Writes V, x and the features, and the state's nu and logdet V. An instance that waits gets the same bits
/// again.
SIPLOG_STAGE void place_dual_point(const Slot& slot, DualState& state, DualPointArrays& arrays,
                                   Iterate& iterate, Row features) {
  const Tables& tables = slot.tables;
  const Team& team = slot.team;
  const int m = tables.order;
  const Row w = slot + state.w;
  const Row pull = slot + arrays.pull;
  const Row V = slot + iterate.V;
  const Row inverse = slot + arrays.inverse;
  const ConstRow weights = slot + (tables.feature_values + state.trace_row * tables.n);
  Real z = w[state.trace_row];
  team.write(w[state.trace_row], splat(0));
  const int first = state.trace_row == 0 ? 1 : 0;
  add_columns(slot + tables.linear, w + first, slot + (tables.feature_values + first * tables.n), tables.n,
              tables.feature_count - first, pull, team);
  team.for_upper(m, [=](int i, int j, int e) {
    if (i < j) V[i * m + j] = V[j * m + i] = 0.5 * pull[e];
  });
  Mask shifting = slot.stepping() && slot.is(state.needs_shift);
  Determinant of_V{};
  for (int pass = 0; pass == 0 || (pass == 1 && any(shifting)); ++pass) {
    if (any(shifting))
      set(shifting, z, allowed_shift(slot, state, shift_of_trace(slot, state, pull, slot + arrays.factors)));
    team.for_each(m, [&](int i) { V[i * m + i] = pull[packed(i, i, m)] + z * weights[packed(i, i, m)]; });
    const Mask may_shift = pass == 0 ? slot.stepping() && !shifting : Mask{};
    of_V = invert_square(team, V, m, may_shift, slot + arrays.factors, inverse);
    shifting = may_shift && !of_V.definite;
  }
  const Real trace = team.sum_of(m, [&](int i) { return weights[packed(i, i, m)] * inverse[i * m + i]; });
  Real barrier = only_in(of_V.definite, -slot[tables.feature_constants + state.trace_row] / trace);
  // Without a multiplier, X may stay below its bound.
  if (state.trace_row >= tables.equalities) set(z == 0, barrier, min(slot[slot.control.barrier], barrier));
  const Row x = slot + iterate.x;
  const Mask is_central = !slot.is(state.corrected);
  team.for_upper(m, [=](int i, int j, int e) { set(is_central, x[e], barrier * inverse[i * m + j]); });
  multiply_features(slot, x, features);
  team.add_scaled(splat(1), slot + tables.feature_constants, features, tables.feature_count);
  team.alone([&] {
    w[state.trace_row] = z;
    slot[state.central] = select(is_central, barrier, slot[slot.control.barrier]);
    slot[state.logdet] = of_V.logarithm;
  });
}

}  // namespace siplog::SIPLOG_TARGET
