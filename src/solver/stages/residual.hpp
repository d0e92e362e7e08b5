#pragma once

#include "solver/stages/functions.hpp"

// The paper's residual R.
namespace siplog::SIPLOG_TARGET {

/// Sets feature_weights to sum y dg/dxi over the support and the equalities, and returns sum y g.
SIPLOG_STAGE Real weigh_features(const Slot& slot) {
  const Plan& plan = slot.plan;
  const Row weights = slot + plan.feature_weights;
  fill(weights, slot.tables.feature_count, 0);
  for (int r = 0; r < slot.tables.equalities; ++r)
    add_row_slope(slot, slot.tables.rows[r], slot.active(), slot[plan.z + r], weights);
  Real sum = splat(0);
  for (int j = 0; any(slot.active() && slot[plan.support.count] > j); ++j) {
    const Real y = slot[plan.support.value(j)];
    for_rows_of_point(slot, plan.support, j, slot.active(), [&](const RowTable& row, Mask lanes) {
      sum = select(lanes, sum + y * add_row_slope(slot, row, lanes, y, weights), sum);
    });
  }
  return sum;
}

/// |F o V - mu I|^2, with F V in first_work
SIPLOG_STAGE Real squared_complementarity(const Slot& slot) {
  Real squared = splat(0);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const Row FV = slot + (slot.plan.first_work + block.square);
    for (int i = 0; i < m; ++i) {
      squared += square(FV[i * m + i] - (block.logdet ? slot.plan.mu : 0));
      for (int j = i + 1; j < m; ++j) squared += 0.5 * square(FV[i * m + j] + FV[j * m + i]);
    }
  }
  return squared;
}

SIPLOG_STAGE void compute_residual(const Slot& slot) {
  const Plan& plan = slot.plan;
  const Tables& tables = slot.tables;
  const int declared = tables.lift < 0 ? tables.n : tables.lift;

  const Real slackness = weigh_features(slot);
  const Row stationarity = slot + plan.work_vector;
  copy(slot + (plan.triangular ? plan.pull : plan.gradient), tables.n, stationarity);
  for (int b = 0; b < tables.block_count; ++b) {
    add_block_adjoint(slot, tables.blocks[b], splat(-1), slot + (tables.record.V + tables.blocks[b].square),
                      stationarity);
  }
  if (!plan.triangular) add_weighted_features(slot, slot + plan.feature_weights, stationarity);
  const Real squared = dot(stationarity, stationarity, declared) + square(slackness) +
                       squared_complementarity(slot) +
                       dot(slot + plan.row_peak, slot + plan.row_peak, tables.equalities);

  Real violation = splat(0);
  for (int r = tables.equalities; r < tables.row_count; ++r)
    violation = max(violation, slot[plan.row_peak + r]);
  Real growth = splat(1);
  for (int i = 0; i < declared; ++i) {
    const Real size = abs(slot[tables.record.x + i]);
    growth = max(growth, tables.absolute ? size : size / slot[tables.record.unit + i]);
  }
  slot[plan.report.violation] = violation;
  slot[plan.report.residual] = sqrt(squared + square(violation));
  slot[plan.report.growth] = growth;
}

}  // namespace siplog::SIPLOG_TARGET
