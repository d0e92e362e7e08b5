#pragma once

#include "solver/stages/scan.hpp"

// The device's half of the exchange method: columns for the points that the host asks for, and the
// peaks of the linearised constraints at the host's step.
namespace siplog::SIPLOG_TARGET {

SIPLOG_STAGE Mask exchanging(const Slot& slot) { return slot.active() && slot.is(slot.plan.exchanging); }

/// Writes g and its gradient for each request: in u for the reduced step, and otherwise in x.
SIPLOG_STAGE void write_columns(const Slot& slot, int count) {
  const Plan& plan = slot.plan;
  const Row slope = slot + plan.feature_weights;
  for (int j = 0; j < count; ++j) {
    const Row column = slot + plan.column(j);
    fill(slope, slot.tables.feature_count, 0);
    fill(column, plan.dimension + 1, 0);
    for_rows_of_point(slot, plan.requests, j, exchanging(slot), [&](const RowTable& row, Mask lanes) {
      column[0] = select(lanes, add_row_slope(slot, row, lanes, splat(1), slope), column[0]);
    });
    if (!slot.tables.reduced) add_weighted_features(slot, slope, column + 1);
    for (int k = 0; k < plan.dimension && slot.tables.reduced; ++k) {
      add_scaled(slope[k], slot + (plan.factor + triangle(k)), column + 1, k + 1);
    }
  }
}

/// Lists the local maxima of the linearised constraints that exceed gamma.
SIPLOG_STAGE void find_peaks(const Slot& slot) {
  const Plan& plan = slot.plan;
  const Tables& tables = slot.tables;
  const Mask lanes = exchanging(slot);
  if (!any(lanes)) return;
  if (!tables.reduced) multiply_features(slot, slot + plan.dx, slot + tables.steps);
  for (int k = 0; k < plan.dimension && tables.reduced; ++k) {
    slot[tables.steps + k] = dot(slot + (plan.factor + triangle(k)), slot + plan.u, k + 1);
  }
  slot[plan.peaks.count] = splat(0);
  for (int r = tables.equalities; r < tables.row_count; ++r)
    scan_row(slot, r, lanes, slot[plan.control.gamma], true);
}

}  // namespace siplog::SIPLOG_TARGET
