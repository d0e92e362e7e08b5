#pragma once

#include <functional>
#include <limits>

#include "siplog/settings.hpp"

namespace siplog {

/// The constants of Algorithm 1, as a preset and the user's settings fix them.
struct Method {
  Method(const Settings& settings, double stated_mu);

  double mu;
  double tol;
  Scaling scaling;
  bool paper;
  int max_iterations;
  /// The Armijo rule's alpha and beta_1, and the fraction sigma of the way to the boundary.
  double armijo = 1e-3;
  double backtrack;
  double to_boundary = 0.95;
  /// How nearly P'V P must be diagonal. What is left only multiplies the step, so it need not be round-off.
  double scaling_accuracy;

  /// For a second attempt: start at a larger barrier, and lower it slowly.
  bool cautious = false;
  /// False leaves the confirmation over T to the caller.
  bool confirm = true;
  /// A feasible iterate with f below this is as good as a solution.
  double good_enough = -std::numeric_limits<double>::infinity();
  bool time_stages;
  std::function<void(const Iteration&)> on_iteration;
};

}  // namespace siplog
