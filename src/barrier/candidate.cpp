#include "barrier/candidate.hpp"

#include <fmt/format.h>

#include "barrier/point_checks.hpp"
#include "barrier/ray.hpp"
#include "certify/diagnosis.hpp"

namespace siplog {
namespace {

/// A candidate with a larger relative gap is not even inaccurate.
constexpr double hopeless_gap = 1e-2;
/// The proximal term's force is a slope that the multipliers leave. The gap counts it over this many radii.
constexpr double trusted_radii = 1e3;

}  // namespace

void place(Instance& instance, const WideVector& point) {
  // The point ends with theta, and lacks a lift.
  for (int i = 0; i < instance.model().tables.n; ++i)
    instance.x()[i] = i + 1 < std::ssize(point) ? static_cast<double>(point[i]) : 0;
  instance.update_features();
}

double CandidateJudge::goal(const CandidateAnswer& candidate) const {
  const double size = std::max(objective_size, candidate.round_off / std::numeric_limits<double>::epsilon());
  return path_tol * std::min(std::max(1.0, std::abs(candidate.result.objective)), size);
}

// At a centre, tau times the barrier's order bounds the gap, and the relaxation has bought tau theta
// penalty.
CandidateAnswer CandidateJudge::candidate_at(CentralMultipliers central) const {
  const double tau = barrier.tau;
  const double order = problem.barrier_order();
  const double stretch = barrier.stretch();
  const WideVector point = problem.rounded();
  const double round_off = tau * (central.constraint_round_off() + central.objective_round_off());
  central.refine_for_optimum();
  CandidateAnswer candidate{{}, central.listed(tau), round_off, false};
  Result& result = candidate.result;
  result.x.assign(point.begin(), point.end() - 1);
  const Wide objective = objective_at(problem, point, mu);
  result.objective = static_cast<double>(objective);
  const double slope = trusted_radii * central.pull() / std::clamp(stretch, 1e-100, 1.0);
  const double faint = std::max(promised_gap(path_tol, result.objective), faintest_slope * objective_size);
  candidate.may_hide_slope = tau * central.constraint_round_off() > faint;
  candidate.has_optimum = tau * (slope + central.constraint_round_off()) <= faint &&
                          ray_round_off * stretch * barrier.radius < problem.length;
  result.gap = static_cast<double>(std::abs(objective - objective_at(problem, problem.x, mu))) +
               tau * (order + std::sqrt(order) + 2 * static_cast<double>(problem.theta()) * barrier.penalty +
                      slope + stretch * stretch) +
               round_off;
  // Each product of a slack and its multiplier is tau.
  result.residual = tau * std::hypot(central.slope(), order);
  central.store(instance.model(), central.listed(1), tau, result);
  return candidate;
}

void CandidateJudge::bound_by_tangents(CandidateAnswer& candidate, const WideVector& point) {
  Result& result = candidate.result;
  const Tables& tables = instance.model().tables;
  std::copy(problem.unit.begin(), problem.unit.end(), &instance[tables.record.unit]);
  for (const BlockTable& block : instance.model().blocks) {
    for (int i = 0; i < block.order; ++i)
      std::copy_n(&result.V[(block.diagonal + i) * tables.order + block.diagonal], block.order,
                  &instance[tables.record.V + block.square + i * block.order]);
  }
  WideVector values;
  const auto logdet_term =
      static_cast<double>(value_at(problem.f, point.data(), values) - objective_at(problem, point, mu));
  const double gap =
      DualityGap().bound(instance, candidate.multipliers, mu, logdet_term, goal(candidate) / path_tol);
  candidate.has_optimum = gap <= promised_gap(tol, result.objective);
  candidate.lacks_tangents = !candidate.has_optimum;
  result.gap = std::max(result.gap, gap);
}

const FeasibilityTest::Outcome& CandidateJudge::confirm(CandidateAnswer& candidate) {
  Result& result = candidate.result;
  WideVector point(result.x.begin(), result.x.end());
  point.push_back(0);
  place(instance, point);
  std::vector<double> by_row(problem.row_sizes.size());
  for (const Multiplier& one : candidate.multipliers) by_row[one.row] += std::abs(one.value);
  const FeasibilityTest::Outcome& outcome =
      feasibility.run(instance, {.tol = instance.model().tables.absolute ? 0.5 * tol : tol,
                                 .sizes = problem.row_sizes,
                                 .multipliers = by_row,
                                 .budget = std::max(goal(candidate), result.gap)});
  result.violation = outcome.violation;
  result.residual = std::hypot(result.residual, outcome.violation);
  const bool feasible = outcome.holds() && matrices_hold(problem, point, mu, tol);
  // The gap of a centre rests on self-concordance, which only conic functions are known to have.
  const bool path_bounds_gap = candidate.has_optimum && instance.model().convexity->is_conic();
  if (feasible && !path_bounds_gap && !candidate.may_hide_slope && instance.unproved().empty())
    bound_by_tangents(candidate, point);
  result.gap += outcome.cost;
  const bool solved = feasible && candidate.has_optimum &&
                      result.gap <= promised_gap(tol, result.objective) &&
                      (!instance.model().tables.absolute || result.residual < tol);
  if (solved) result.feasibility = outcome.proved ? Feasibility::proved : Feasibility::sampled;
  if (solved) state_optimality(instance, result);
  result.status = solved ? Status::solved : (feasible ? Status::inaccurate : Status::numerical_error);
  return outcome;
}

std::optional<Result> CandidateJudge::best_of(std::vector<CandidateAnswer>& candidates) {
  const auto better = [](const CandidateAnswer& a, const CandidateAnswer& b) {
    return a.result.gap < b.result.gap;
  };
  std::erase_if(candidates, [](const CandidateAnswer& one) { return !std::isfinite(one.result.gap); });
  std::sort(candidates.begin(), candidates.end(), better);
  for (std::size_t k = 0; k < std::min<std::size_t>(candidates.size(), 3); ++k) {
    Result& result = candidates[k].result;
    if (result.gap > hopeless_gap * std::max(1.0, std::abs(result.objective))) break;
    confirm(candidates[k]);
    if (result.status == Status::inaccurate) {
      result.message = fmt::format(
          "round-off keeps the gap at {:.1e}: try a larger tol, or variables that are nearer to 0",
          result.gap);
    }
    if (candidates[k].lacks_tangents && result.gap <= promised_gap(tol, result.objective))
      result.message =
          "no multipliers bound the gap here, so there may be no optimum, or no point strictly inside the "
          "constraints";
    if (result.status != Status::numerical_error) return result;
  }
  return std::nullopt;
}

}  // namespace siplog
