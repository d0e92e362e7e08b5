#pragma once

#include "model/instance.hpp"
#include "solver/method.hpp"
#include "solver/plan.hpp"

namespace siplog {

/// The parameters of Algorithm 1 for one instance (barrier, gamma, rho), and the judgement of its progress.
class Course {
 public:
  /// `blocked`: it goes on, but the line search has turned down nearly all of the step.
  enum class Verdict { go_on, blocked, converged, good_enough, diverged, stalled, out_of_iterations };

  void begin(const Instance& instance, const Method& method, double barrier, double reach);
  /// Step 4: the penalty stays above the largest scaled multiplier.
  double penalty(double largest_multiplier);
  /// Reads the report of an iteration, and sets the parameters for the next one.
  Verdict review(Strided slot, const Report& report);
  /// The confirmation over T found a new peak, so the residual starts afresh.
  void restart_progress();
  /// The iterates are far out, but the objective turns up again farther on.
  void look_farther();
  void write(Strided slot, const Control& control) const;

  [[nodiscard]] int iterations() const { return iterations_; }
  [[nodiscard]] double gamma() const { return gamma_; }
  [[nodiscard]] double barrier() const { return barrier_; }
  [[nodiscard]] bool exhausted() const { return iterations_ >= method_->max_iterations; }

 private:
  void update_barrier(Strided slot, const Report& report);
  void update_shift(double shift, double step);
  bool makes_progress(double residual, double step, double f);

  const Method* method_ = nullptr;
  /// The total order of the blocks whose barrier goes to 0.
  int path_order_ = 0;
  int order_ = 0;
  bool curved_ = false;
  double first_barrier_ = 0;
  double objective_unit_ = 1;
  double reach_ = 1;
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
  /// What is left of the start's violation of the equalities.
  double unmet_ = 1;

  double best_residual_ = 0;
  double best_f_ = 0;
  int without_progress_ = 0;
  int short_steps_ = 0;
};

}  // namespace siplog
