#pragma once

#include "model/instance.hpp"
#include "solver/method.hpp"
#include "solver/plan.hpp"

namespace siplog {

/// The parameters of Algorithm 1 for one instance (barrier, gamma, rho), and the judgement of its progress.
class Course {
 public:
  /// `blocked`: it goes on, but the line search has turned down nearly all of the step. `converged`: it is
  /// worth a stopping test.
  enum class Verdict { go_on, blocked, converged, stalled, out_of_iterations };

  void begin(const Instance& instance, const Method& method, double barrier);
  /// Step 4: the penalty stays above the largest scaled multiplier.
  double penalty(double largest_multiplier);
  /// Reads the report of an iteration, and sets the parameters for the next one.
  Verdict review(Strided slot, const Report& report);
  /// The confirmation over T found a new peak, so the residual starts afresh.
  void restart_progress();
  /// The stopping test has turned the iterate down. False if more iterations are unlikely to change that.
  bool refuse();
  /// The gap to aim at. Below the promised one, it follows the objective's own size.
  [[nodiscard]] double goal(double objective) const;
  void write(Strided slot, const Control& control) const;

  [[nodiscard]] int iterations() const { return iterations_; }
  [[nodiscard]] double gamma() const { return gamma_; }
  [[nodiscard]] double barrier() const { return barrier_; }
  [[nodiscard]] bool exhausted() const { return iterations_ >= method_->max_iterations; }

 private:
  void update_barrier(Strided slot, const Report& report);
  void update_shift(double shift, double step);
  bool makes_progress(double error, double step, double f);

  const Method* method_ = nullptr;
  /// The total order of the blocks whose barrier goes to 0.
  int path_order_ = 0;
  int order_ = 0;
  bool curved_ = false;
  double first_barrier_ = 0;
  double objective_unit_ = 1;
  /// The paper's R has to pass the tolerance.
  bool absolute_ = false;
  double finest_gamma_ = 0;

  int iterations_ = 0;
  double barrier_ = 0;
  bool at_target_ = false;
  int raises_ = 0;
  double lowest_f_ = HUGE_VAL;
  double gamma_ = 0;
  double precision_ = 0;
  double rho_ = 0;
  double prox_ = 0;
  double stiffness_ = 0;
  /// The shift to try first, and the last one that a failed factorisation asked for.
  double first_shift_ = 0;
  double needed_shift_ = 0;
  double growth_ = 1;
  double residual_ = HUGE_VAL;
  double infeasibility_ = HUGE_VAL;
  /// The last step changed next to nothing.
  bool settled_ = false;
  int refusals_ = 0;
  double strictness_ = 1;

  double best_error_ = 0;
  double best_f_ = 0;
  int without_progress_ = 0;
  int short_steps_ = 0;
};

}  // namespace siplog
