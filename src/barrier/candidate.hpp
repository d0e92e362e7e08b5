#pragma once

#include <optional>

#include "barrier/multipliers.hpp"

namespace siplog {

/// Whatever the gap, tau falls to this share of the objective's size, so that a ray would show.
constexpr double faintest_slope = 1e-4;

/// A centre as an answer, before its constraints are confirmed.
struct CandidateAnswer {
  Result result;
  std::vector<Multiplier> multipliers;
  /// What one rounding of all terms of the Lagrangian is worth.
  double round_off;
  /// Next to no slope is left, and it is not round-off in the data that stops x.
  bool has_optimum;
  /// The multipliers are so large that their round-off could hide a slope of f.
  bool may_hide_slope = false;
  bool lacks_tangents = false;
};

/// Turns centres into answers, and judges those by the promise.
struct CandidateJudge {
  [[nodiscard]] CandidateAnswer candidate_at(CentralMultipliers central) const;
  /// The gap to aim at. Below the promised one, it follows the objective's own size.
  [[nodiscard]] double goal(const CandidateAnswer& candidate) const;
  /// Confirms a candidate's constraints, and completes its result. It is `solved` if the promise holds.
  const FeasibilityTest::Outcome& confirm(CandidateAnswer& candidate);
  /// The one with the least gap that is feasible, if any is near an optimum.
  std::optional<Result> best_of(std::vector<CandidateAnswer>& candidates);
  void bound_by_tangents(CandidateAnswer& candidate, const WideVector& point);

  Instance& instance;
  FeasibilityTest& feasibility;
  const FiniteProblem& problem;
  const BarrierFunction& barrier;
  double mu;
  double tol;
  /// The tolerance that the path aims at, which may be tighter.
  double path_tol;
  double objective_size = 1;
};

/// Makes the point the instance's x.
void place(Instance& instance, const WideVector& point);

}  // namespace siplog
