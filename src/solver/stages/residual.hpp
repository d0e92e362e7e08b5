#pragma once

#include "solver/stages/functions.hpp"

// The paper's residual R, once in the user's units and once with each term weighted by its size.
namespace siplog::SIPLOG_TARGET {

struct SquaredResidual {
  Real plain;
  Real weighted;

  SIPLOG_STAGE void add(Real squared, Real weight) {
    plain += squared;
    weighted += squared * weight * weight;
  }
};

/// A weight above 1 comes from small data. It fades if x turns out larger than the data suggested.
SIPLOG_STAGE Real faded(Real weight, Real growth) { return max(at_most(weight, 1), weight / growth); }

/// The weight that holds a term of this size to relative accuracy if it is large.
SIPLOG_STAGE Real relaxation(const Slot& slot, Real size) {
  return slot.tables.absolute ? splat(1) : at_most(largest_absolute_size / size, 1);
}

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

/// |F o V - mu I|, with F V in first_work. On a path to mu = 0 the gap F . V counts too, relative to f.
SIPLOG_STAGE void add_complementarity(const Slot& slot, Real weight, SquaredResidual& sum) {
  Real gap = splat(0);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const Row FV = slot + (slot.plan.first_work + block.square);
    const double target = block.logdet ? slot.plan.mu : 0;
    Real squared = splat(0);
    for (int i = 0; i < m; ++i) {
      squared += square(FV[i * m + i] - target);
      if (target == 0) gap += FV[i * m + i];
      for (int j = i + 1; j < m; ++j) squared += 0.5 * square(FV[i * m + j] + FV[j * m + i]);
    }
    Real own = weight;
    if (!slot.tables.absolute) {
      const Row F = slot + (slot.plan.F + block.square);
      const Row V = slot + (slot.tables.record.V + block.square);
      own = min(weight, largest_absolute_size / sqrt(dot(F, F, m * m) * dot(V, V, m * m) + 1e-300));
    }
    sum.add(squared, own);
  }
  sum.weighted += square(gap * weight / at_least(abs(slot[slot.plan.report.f]), 1));
}

SIPLOG_STAGE void compute_residual(const Slot& slot) {
  const Plan& plan = slot.plan;
  const Tables& tables = slot.tables;
  const Row x = slot + tables.record.x;
  const Row unit = slot + tables.record.unit;
  const int declared = tables.lift < 0 ? tables.n : tables.lift;

  const Real slackness = weigh_features(slot);
  const Row stationarity = slot + plan.work_vector;
  const Row from_matrix = slot + plan.x_base;
  fill(from_matrix, tables.n, 0);
  for (int b = 0; b < tables.block_count; ++b) {
    add_block_adjoint(slot, tables.blocks[b], splat(1), slot + (tables.record.V + tables.blocks[b].square),
                      from_matrix);
  }
  Real growth = splat(1);
  Real force = splat(1e-300);
  Real work = force;
  const Row pull = slot + (plan.triangular ? plan.pull : plan.gradient);
  for (int i = 0; i < tables.n; ++i) stationarity[i] = pull[i] - from_matrix[i];
  for (int i = 0; i < declared; ++i) {
    growth = max(growth, tables.reduced || tables.absolute ? abs(x[i]) : abs(x[i]) / unit[i]);
    force = max(force, unit[i] * max(abs(slot[plan.gradient + i]), abs(from_matrix[i])));
    work += abs(x[i] * slot[plan.gradient + i]);
  }
  if (!plan.triangular) add_weighted_features(slot, slot + plan.feature_weights, stationarity);

  SquaredResidual sum{splat(0), splat(0)};
  const Real tightening = at_least(1 / slot[tables.record.objective_unit], 1);
  const Real force_weight = tightening * relaxation(slot, force * tightening);
  const Real gap_weight =
      min(faded(tightening, growth), tables.absolute ? splat(huge) : largest_absolute_size / work);
  for (int i = 0; i < declared; ++i) sum.add(square(stationarity[i]), force_weight * unit[i]);
  // Far out, a small gradient may still hide a large fall of the objective, as for -log x.
  if (!tables.absolute) sum.weighted += square(0.1 * gap_weight * dot(stationarity, x, declared));
  sum.add(square(slackness), gap_weight);
  add_complementarity(slot, gap_weight, sum);

  Real violation = splat(0);
  Real weighted_violation = violation;
  for (int r = 0; r < tables.row_count; ++r) {
    const Real weight = faded(slot[tables.record.row_weight + r], growth);
    const Real peak = slot[plan.row_peak + r];
    if (r < tables.equalities) sum.add(square(peak), weight);
    if (r < tables.equalities) continue;
    violation = max(violation, peak);
    weighted_violation = max(weighted_violation, weight * peak);
  }
  slot[plan.report.violation] = violation;
  slot[plan.report.weighted_violation] = weighted_violation;
  slot[plan.report.plain_residual] = sqrt(sum.plain + square(violation));
  slot[plan.report.residual] = sqrt(sum.weighted + square(weighted_violation));
  slot[plan.report.growth] = growth;
  slot[plan.report.gap_weight] = gap_weight;
}

}  // namespace siplog::SIPLOG_TARGET
