#pragma once

#include <functional>

#include "model/tables.hpp"
#include "siplog/settings.hpp"

namespace siplog {

/// The constants of the line search.
struct StepRule {
  /// Armijo's alpha, and the factor beta_1 by which a step that fails is cut.
  double armijo = 1e-3;
  double backtrack = 0;
  /// The fraction sigma of the way to the boundary.
  double to_boundary = 0.95;
  /// The paper's penalty only ever rises.
  bool rising_penalty = false;
};

enum class StepKind { triangular, reduced, dense };

/// The constants of Algorithm 1, as a preset and the user's settings fix them.
struct Method {
  Method(const Settings& settings, double stated_mu);

  [[nodiscard]] StepKind step_for(const Tables& tables) const {
    if (!tables.reduced) return StepKind::dense;
    return scaling == Scaling::nt && !paper ? StepKind::triangular : StepKind::reduced;
  }

  double mu;
  double tol;
  Scaling scaling;
  bool paper;
  int max_iterations;
  /// The user set that limit, so an instance that reaches it gets no further.
  bool limited;
  StepRule step_rule;
  double first_penalty;
  /// How nearly P'V P must be diagonal. What is left only multiplies the step, so it need not be round-off.
  double scaling_accuracy;

  /// False ends at R < tol, and leaves the proof and the failures to the caller.
  bool confirm = true;
  bool time_stages;
  std::function<void(const Iteration&)> on_iteration;
};

}  // namespace siplog
