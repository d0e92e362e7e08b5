#pragma once

#include "search/grid_search.hpp"

namespace siplog::SIPLOG_TARGET {

/// The features, f with its gradient, each row's violation and the merit function's penalty term, at x.
SIPLOG_SHARED_STAGE void evaluate_iterate(const Slot& slot, const Iterate& iterate, GridArrays& grid,
                                          FunctionValues& out) {
  const Tables& tables = slot.tables;
  multiply_features(slot, slot + iterate.x, slot + out.features);
  slot.team.add_scaled(splat(1), slot + tables.feature_constants, slot + out.features, tables.feature_count);
  slot.team.fill(slot + grid.steps, tables.feature_count, 0);
  slot.team.write(slot[out.f], evaluate_objective(slot, slot + iterate.x, slot + iterate.Qx, slot.active(),
                                                  slot + out.gradient));
  Real sum = splat(0);
  Real worst = splat(0);
  for (int r = 0; r < tables.row_count; ++r) {
    const Real peak = search_row(slot, r, slot.active(), splat(0), grid, nullptr);
    const Real violation = r < tables.equalities ? abs(peak) : at_least(peak, 0);
    slot.team.write((slot + out.row_peak)[r], violation);
    const Real scaled = violation * slot[tables.record.row_norm + r];
    sum += r < tables.equalities ? scaled : 0 * peak;
    if (r >= tables.equalities) worst = max(worst, scaled);
  }
  slot.team.write(slot[out.infeasibility], sum + worst);
}

/// Evaluates the instances that are new or have new pins. For the others it changes nothing.
SIPLOG_STAGE void evaluate_fresh(const Slot& slot, const Iterate& iterate, GridArrays& grid,
                                 FunctionValues& out) {
  if (!any(slot.fresh())) return;
  tabulate_own_terms(slot, grid);
  evaluate_iterate(slot, iterate, grid, out);
}

}  // namespace siplog::SIPLOG_TARGET
