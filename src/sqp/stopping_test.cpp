#include "sqp/stopping_test.hpp"

#include "algebra/cloned.hpp"
#include "algebra/dense.hpp"
#include "certify/diagnosis.hpp"

namespace siplog {

SIPLOG_CLONED void StoppingTest::take(Instance& instance, const SlotLayout& layout, Strided slot,
                                      Result& result) {
  const Model& model = instance.model();
  const Tables& tables = model.tables;
  if (tables.lift >= 0) instance.x()[tables.lift] = 0;
  multipliers_.clear();
  for (int r = 0; r < tables.equalities - (tables.lift < 0 ? 0 : 1); ++r)
    multipliers_.push_back({r, {}, slot[layout.multipliers.z + r]});
  const PointList& support = layout.multipliers.support;
  for (int j = 0; j < slot[support.count]; ++j) {
    if (!(slot[support.value(j)] > 0)) continue;
    Multiplier& one = multipliers_.emplace_back(
        Multiplier{static_cast<int>(slot[support.row(j)]), {}, slot[support.value(j)]});
    for (int i = 0; i < tables.indices; ++i) one.t[i] = slot[support.index(j) + i];
  }
  row_multipliers_.assign(tables.row_count, 0.0);
  for (const Multiplier& one : multipliers_) row_multipliers_[one.row] += std::abs(one.value);
  row_sizes_.resize(tables.row_count);
  row_peaks_.resize(tables.row_count);
  for (int r = 0; r < tables.row_count; ++r) {
    row_sizes_[r] = 1 / instance[tables.record.row_norm + r];
    row_peaks_[r] = slot[layout.evaluation.row_peak + r];
  }
  logdet_term_ = 0;
  for (int b = 0; b < tables.block_count; ++b) {
    const BlockTable& block = tables.blocks[b];
    instance.matrix(b, square_);
    if (!cholesky(square_.data(), block.order)) logdet_term_ = not_a_number;
    if (block.logdet && layout.mu > 0)
      logdet_term_ += layout.mu * logdet_of_factor(square_.data(), block.order);
  }
  const double f = tables.absolute || tables.reduced ? slot[layout.report.f]
                                                     : static_cast<double>(instance.precise_objective());
  result.objective = (model.statement.maximize ? -1 : 1) * (f - logdet_term_);
}

std::span<const FeasibilityTest::Peak> StoppingTest::run(Instance& instance, const Method& method,
                                                         double goal, Result& result) {
  const Tables& tables = instance.model().tables;
  const double tol = method.tol;
  if (!std::isfinite(result.objective) || (tables.absolute && !(result.residual < tol))) return {};
  instance.update_features();
  const double scale = std::min(goal / tol, instance[tables.record.objective_unit]);
  result.gap = gap_.bound(instance, multipliers_, method.mu, logdet_term_, scale);
  if (!(result.gap < share_of_goal * goal)) return {};

  // The loop's search saw a violation v, and R^2 = rest^2 + v^2.
  const double seen = result.violation;
  const double rest_squared = std::max(0.0, result.residual * result.residual - seen * seen);
  Demand demand{.tol = tol,
                .sizes = row_sizes_,
                .multipliers = row_multipliers_,
                .budget = goal - result.gap,
                .known = row_peaks_};
  if (tables.absolute) {
    demand.tol = std::sqrt(tol * tol - rest_squared);
    demand.slack = std::min(slack_of_tol * tol, slack_of_room * (demand.tol - seen));
  }
  const FeasibilityTest::Outcome& outcome = feasibility_.run(instance, demand);
  result.violation = std::max(seen, outcome.violation);
  result.residual = std::sqrt(rest_squared + result.violation * result.violation);
  result.gap += outcome.cost;
  result.message = outcome.undefined;
  if (outcome.holds()) result.message = find_concave_kink(instance, multipliers_);
  if (!result.message.empty()) {
    result.status = Status::invalid_data;
  } else if (outcome.holds() && result.gap <= promised_gap(tol, result.objective)) {
    result.status = Status::solved;
    result.feasibility = outcome.proved ? Feasibility::proved : Feasibility::sampled;
    settle_residual(tol, result);
    state_optimality(instance, result);
  }
  return outcome.peaks;
}

}  // namespace siplog
