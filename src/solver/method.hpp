#pragma once

#include <functional>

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
  /// The user set that limit, so an instance that reaches it gets no further.
  bool limited;
  /// The Armijo rule's alpha and beta_1, and the fraction sigma of the way to the boundary.
  double armijo = 1e-3;
  double backtrack;
  double to_boundary = 0.95;
  /// How nearly P'V P must be diagonal. What is left only multiplies the step, so it need not be round-off.
  double scaling_accuracy;

  /// False ends at R < tol, and leaves the proof and the failures to the caller.
  bool confirm = true;
  bool time_stages;
  std::function<void(const Iteration&)> on_iteration;
};

}  // namespace siplog
