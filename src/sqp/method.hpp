#pragma once

#include <functional>

#include "device/slot_layout.hpp"
#include "model/model.hpp"
#include "siplog/result.hpp"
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

/// What the schedules need to know of a problem and its method.
struct ControlRule {
  double mu = 0;
  double tol = 0;
  double max_iterations = 500;
  double first_penalty = 0;
  /// The total order of F, and of its blocks whose barrier goes to 0.
  double order = 0;
  double path_order = 0;
  bool paper = false;
  bool curved_objective = false;
  /// The paper's R has to pass the tolerance.
  bool absolute = false;
};

/// A QP's own violations are this share of gamma, so that no search finds them again.
constexpr double qp_share_of_gamma = 1e-3;

enum class StepKind { triangular, reduced, dense };

/// The constants of Algorithm 1, as a preset and the user's settings fix them.
struct Method {
  Method(const Settings& settings, double stated_mu);

  [[nodiscard]] ControlRule control_for(const Model& model) const;

  double mu;
  double tol;
  Scaling scaling;
  bool paper;
  bool spectral;
  int max_iterations;
  /// The user set that limit, so an instance that reaches it gets no further.
  bool limited;
  StepRule step_rule;
  double first_penalty;
  /// How nearly P'V P must be diagonal. What is left only multiplies the step, so it need not be round-off.
  double scaling_accuracy;

  /// False ends at R < tol, and leaves the proof and the failures to the caller.
  bool confirm = true;
  /// Instances may come with a start.
  bool warm = false;
  /// The plan sets these for a model: the step, the parts that are stages, and whether the loop runs at all.
  StepKind step = StepKind::dense;
  Lockstep lockstep;
  /// The row that fixes or bounds a weighted trace, if the loop is to take the dual scheme; or -1.
  int trace_row = -1;
  bool skips_loop = false;
  /// For tests: starts with the loop or the barrier method, whatever the plan would choose.
  std::optional<Algorithm> engine;
  /// For tests: fills a slot before each load, to show that nothing depends on what it held.
  std::optional<double> leftovers;
  bool time_stages;
  std::function<void(const Iteration&)> on_iteration;
};

}  // namespace siplog
