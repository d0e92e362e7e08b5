#pragma once

#include "sqp/stages/dual_state.hpp"
#include "sqp/stages/stopping_stage.hpp"

// The dual scheme's proof of infeasibility. If V = sum w_k A_k is definite and b'w is positive, then
// sum w_k xi_k = V . X + b'w is positive for every X, although the rows add up to say that it is not.
namespace siplog::SIPLOG_TARGET {

/// Instances that have diverged become infeasible, with their evidence, or stall.
SIPLOG_STAGE void test_for_contradiction(const Slot& slot, const DualState& state, Multipliers& multipliers,
                                         Iterate& iterate, Orders& orders, Scratch& scratch, Row factors,
                                         Row row_multipliers) {
  const Tables& tables = slot.tables;
  const int m = tables.order;
  const Mask testing = slot.active() && slot.has(Verdict::diverged);
  const ConstRow b = slot + tables.feature_constants;

  // C + sum w_k A_k is definite. Half of b'w buys more of the trace, which takes the place of C.
  const int trace = state.trace_row;
  Real& z = trace < tables.equalities
                ? (slot + multipliers.z)[trace]
                : (slot + multipliers.support.count)[multipliers.support.value(trace - tables.equalities) -
                                                     multipliers.support.count];
  set(testing, z, z - 0.5 * dot(b, slot + state.w, tables.feature_count) / b[trace]);

  const Row w = slot + scratch.features;
  const Row slopes = slot + scratch.variables;
  weigh_features(slot, multipliers, w);
  fill(slopes, tables.n, 0);
  add_weighted_features(slot, w, slopes);
  const Row V = slot + iterate.V;
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j, ++e) {
      factors[i * m + j] = (i == j ? 1 : 0.5) * slopes[e];
      set(testing, V[i * m + j], factors[i * m + j]);
      set(testing, V[j * m + i], factors[i * m + j]);
    }
  }
  const Mask definite = factor_definite(factors, m, factors);

  // The trace keeps each entry of X within its unit, which bounds what round-off can have supplied.
  sum_row_multipliers(slot, multipliers, row_multipliers);
  Real terms = splat(0);
  for (int r = 0; r < tables.row_count; ++r)
    terms += row_multipliers[r] * largest_terms(slot, tables.rows[r], slot + tables.record.unit);
  constexpr double margin =
      contradicting_roundings * std::numeric_limits<double>::epsilon() + round_off_share;
  const Mask contradicts = definite && dot(b, w, tables.feature_count) > margin * terms;
  set(testing, slot[orders.verdict],
      select(contradicts, splat(Verdict::infeasible), splat(Verdict::stalled)));
}

}  // namespace siplog::SIPLOG_TARGET
