#pragma once

#include "method/barrier_schedule.hpp"
#include "method/gamma_schedule.hpp"
#include "method/progress_monitor.hpp"
#include "method/regularisation.hpp"

namespace siplog {

/// Sets one instance's parameters for each iteration, and says when it is worth a stopping test.
class IterationControl {
 public:
  /// `blocked`: it goes on, but the line search has turned down nearly all of the step. `converged`: it is
  /// worth a stopping test.
  enum class Verdict { go_on, blocked, converged, stalled, out_of_iterations };

  IterationControl() = default;
  IterationControl(const InstanceTraits& traits, double first_barrier, int max_iterations);

  /// Takes the report of an iteration, and sets the parameters for the next one.
  Verdict review(const IterationReport& report);
  void write(Strided slot, const Control& control) const;
  /// The confirmation over T found a new peak, so the residual starts afresh.
  void restart_progress() { progress_.restart(); }
  /// The stopping test has turned the iterate down. False if more iterations are unlikely to change that.
  bool refuse();
  /// The gap to aim at. Below the promised one, it follows the objective's own size.
  [[nodiscard]] double goal(double objective) const;

  [[nodiscard]] int iterations() const { return iterations_; }
  [[nodiscard]] double barrier() const { return barrier_.barrier(); }
  [[nodiscard]] bool exhausted() const { return iterations_ >= max_iterations_; }

 private:
  [[nodiscard]] double error_of(const IterationReport& report) const;
  void record_progress(const IterationReport& report, double error, bool earned, bool barrier_moved);
  [[nodiscard]] bool has_settled(const IterationReport& report) const;

  InstanceTraits traits_;
  int max_iterations_ = 0;
  BarrierSchedule barrier_;
  GammaSchedule gamma_;
  Regularisation regularisation_;
  ProgressMonitor progress_;

  int iterations_ = 0;
  IterationReport last_{.residual = HUGE_VAL, .infeasibility = HUGE_VAL};
  /// The last step changed next to nothing.
  bool settled_ = false;
  int refusals_ = 0;
  /// The share of the goal that the barrier aims at.
  double strictness_ = 1;
};

}  // namespace siplog
