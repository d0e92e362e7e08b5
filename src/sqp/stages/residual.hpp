#pragma once

#include "device/blocks.hpp"
#include "device/functions.hpp"

// The paper's residual R.
namespace siplog::SIPLOG_TARGET {

/// |F o V - mu I|^2
SIPLOG_STAGE Real squared_complementarity(const Slot& slot, ConstRow products) {
  Real squared = splat(0);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const ConstRow FV = products + block.square;
    slot.team.for_upper(m, [&](int i, int j, int /*e*/) {
      squared += i == j ? square(FV[i * m + i] - (block.logdet ? slot.mu : 0))
                        : 0.5 * square(FV[i * m + j] + FV[j * m + i]);
    });
  }
  return slot.team.sum(squared);
}

/// out_i = gradient_i - F_i . V
SIPLOG_STAGE void subtract_dual_matrix(const Slot& slot, ConstRow gradient, ConstRow V, Row out) {
  slot.team.copy(gradient, slot.tables.n, out);
  for (int b = 0; b < slot.tables.block_count; ++b)
    add_block_adjoint(slot, slot.tables.blocks[b], splat(-1), V + slot.tables.blocks[b].square, out);
}

/// Reports R, the violation and the growth.
SIPLOG_STAGE void report_residual(const Slot& slot, ConstRow x, ConstRow row_peak, ConstRow stationarity,
                                  Real slackness, ConstRow FV, Report& report) {
  const Tables& tables = slot.tables;
  const int declared = tables.lift < 0 ? tables.n : tables.lift;
  const Real squared = slot.team.dot(stationarity, stationarity, declared) + square(slackness) +
                       squared_complementarity(slot, FV) +
                       slot.team.dot(row_peak, row_peak, tables.equalities);
  Real violation = splat(0);
  for (int r = tables.equalities; r < tables.row_count; ++r) violation = max(violation, row_peak[r]);
  Real growth = splat(1);
  slot.team.for_each(declared, [&](int i) {
    growth = max(growth, tables.absolute ? abs(x[i]) : abs(x[i]) / slot[tables.record.unit + i]);
  });
  growth = slot.team.largest(growth);
  slot.team.alone([&] {
    slot[report.violation] = violation;
    slot[report.residual] = sqrt(squared + square(violation));
    slot[report.growth] = growth;
  });
}

SIPLOG_STAGE void measure_residual_from_gradient(const Slot& slot, const Iterate& iterate,
                                                 const FunctionValues& evaluation,
                                                 const Multipliers& multipliers, ConstRow FV, Report& report,
                                                 Scratch& scratch) {
  const Row stationarity = slot + scratch.variables;
  const Real slackness = weigh_features(slot, multipliers, slot + scratch.features);
  subtract_dual_matrix(slot, slot + evaluation.gradient, slot + iterate.V, stationarity);
  add_weighted_features(slot, slot + scratch.features, stationarity);
  report_residual(slot, slot + iterate.x, slot + evaluation.row_peak, stationarity, slackness, FV, report);
}

/// `pull` is the gradient of f + sum y g, which does not change with x where those are affine.
SIPLOG_STAGE void measure_residual_from_pull(const Slot& slot, const Iterate& iterate,
                                             const FunctionValues& evaluation, const Multipliers& multipliers,
                                             ConstRow FV, ConstRow pull, Report& report, Scratch& scratch) {
  const Row stationarity = slot + scratch.variables;
  const Real slackness = weigh_features(slot, multipliers, slot + scratch.features);
  subtract_dual_matrix(slot, pull, slot + iterate.V, stationarity);
  report_residual(slot, slot + iterate.x, slot + evaluation.row_peak, stationarity, slackness, FV, report);
}

}  // namespace siplog::SIPLOG_TARGET
