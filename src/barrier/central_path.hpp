#pragma once

#include "barrier/finite_problem.hpp"
#include "certify/feasibility.hpp"
#include "siplog/result.hpp"

namespace siplog {

struct PathEnd {
  Result result;
  /// The peaks that the first indices missed.
  std::vector<FeasibilityTest::Peak> pins;
  /// One of them was so high that all sizes were wrong. The path has to start again with these.
  bool misjudged;
  /// As in FiniteProblem.
  bool objective_has_domain;
  bool relaxed_exponent;
  /// Where the path ended.
  std::vector<double> x;
};

/// Follows the barrier's centres from the instance's x, with an exchange of indices, until a claim is proved
/// or round-off ends the path.
PathEnd follow_central_path(Instance& instance, FeasibilityTest& feasibility, double mu, double tol,
                            std::vector<FeasibilityTest::Peak> pins, Purpose purpose,
                            Origin origin = Origin::middle);

}  // namespace siplog
