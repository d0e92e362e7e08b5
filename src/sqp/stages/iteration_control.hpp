#pragma once

#include "certify/allowances.hpp"
#include "sqp/stages/barrier_schedule.hpp"
#include "sqp/stages/gamma_schedule.hpp"
#include "sqp/stages/progress_monitor.hpp"
#include "sqp/stages/regularisation.hpp"

namespace siplog::SIPLOG_TARGET {

/// Sets the parameters of each iteration, and says when an instance is worth a stopping test. It consists of
/// Reals alone, so that it can live in a slot.
class IterationControl {
 public:
  IterationControl() = default;
  SIPLOG_STAGE IterationControl(const ControlRule& rule, Real first_barrier, Real objective_unit,
                                Real least_row_norm)
      : barrier_(first_barrier), gamma_(rule, least_row_norm), unit_(objective_unit) {}

  /// Takes the report of an iteration, sets the parameters for the next one, and returns the Verdict.
  SIPLOG_STAGE Real review(const ControlRule& rule, const IterationReport& report) {
    iterations_ += 1;
    const Real error = error_of(rule, report);
    const Real before = barrier();
    // A fall of f counts for nothing if it was bought with violations.
    const Mask earned =
        report.infeasibility <= (rule.absolute ? splat(huge) : max(last_infeasibility_, gamma_.gamma()));
    barrier_.update(rule, report, strictness_ * goal(rule, report.f));
    gamma_.update(rule, error, barrier_.at_target(), report.growth);
    regularisation_.update(rule, report, barrier() < before);
    record_progress(rule, report, error, earned, barrier() != before);
    settled_ = flag(barrier() == before && has_settled(rule, report));
    last_residual_ = report.residual;
    last_infeasibility_ = report.infeasibility;
    last_growth_ = report.growth;

    Real verdict = select(progress_.last_step_tiny(), splat(Verdict::blocked), splat(Verdict::go_on));
    set(iterations_ >= rule.max_iterations, verdict, splat(Verdict::out_of_iterations));
    set(report.residual < rule.tol || settled_ > 0, verdict, splat(Verdict::converged));
    const Mask lost = report.broken > 0 || !is_finite(report.residual) || report.growth > divergence;
    return select(lost || progress_.stalled(rule), splat(Verdict::stalled), verdict);
  }

  /// The confirmation over T found a new peak, so the residual starts afresh.
  SIPLOG_STAGE void restart_progress(Mask lanes) { progress_.restart(lanes, splat(huge)); }

  /// The stopping test has turned these iterates down.
  SIPLOG_STAGE void refuse(Mask lanes) {
    lanes = lanes && settled_ > 0;
    set(lanes, strictness_, goal_after_refusal * strictness_);
    gamma_.lower_floor(lanes);
    refusals_ += flag(lanes);
  }
  /// Where more iterations might still change that.
  [[nodiscard]] SIPLOG_STAGE Mask refusable() const { return settled_ == 0 || refusals_ < most_refusals; }

  SIPLOG_STAGE void write(const Slot& slot, Control& control) const {
    slot[control.barrier] = barrier();
    slot[control.gamma] = gamma_.gamma();
    slot[control.precision] = gamma_.precision();
    slot[control.prox] = regularisation_.prox() * unit_ / last_growth_;
    slot[control.stiffness] = regularisation_.stiffness();
    slot[control.first_shift] = regularisation_.first_shift();
    slot[control.next_shift] = regularisation_.next_shift();
  }

  [[nodiscard]] SIPLOG_STAGE Real iterations() const { return iterations_; }
  [[nodiscard]] SIPLOG_STAGE Real barrier() const { return barrier_.barrier(); }

 private:
  /// Past this size in its units, x has left what the data state, and round-off grows with it.
  static constexpr double divergence = 1e9;
  /// An x that grows by this factor while f falls is on its way to a far optimum, whatever the error does.
  static constexpr double spreading_growth = 1.3;
  /// A fall of f by this share is progress.
  static constexpr double notable_fall = 1e-3;
  /// Newton's method has no more to give once a step leaves this share of R.
  static constexpr double polished_residual = 0.5;
  /// The merit function adds up the rows' violations, so it settles this far above gamma's floor.
  static constexpr double settled_infeasibility = 100;
  /// Settled iterates that the stopping test may turn down. Each costs the goal a digit.
  static constexpr double most_refusals = 4;
  static constexpr double goal_after_refusal = 0.1;

  [[nodiscard]] SIPLOG_STAGE Real goal(const ControlRule& rule, Real objective) const {
    return gap_goal(rule.tol, rule.absolute, objective, unit_);
  }

  /// What is left after the step, relative to the objective's size: R for the families, and otherwise the
  /// same terms in the barrier's norm, which no change of coordinates alters.
  [[nodiscard]] SIPLOG_STAGE Real error_of(const ControlRule& rule, const IterationReport& report) const {
    if (rule.absolute) return report.residual / at_least(unit_, 1);
    const Real decrement = report.decrement / unit_;
    const Real excess = barrier() - (rule.path_order > 0 ? 0 : rule.mu);
    return decrement + (1 - report.step) * sqrt(decrement) + report.infeasibility +
           sqrt(splat(rule.order)) * excess / unit_;
  }

  SIPLOG_STAGE void record_progress(const ControlRule& rule, const IterationReport& report, Real error,
                                    Mask earned, Mask barrier_moved) {
    const Mask spreading =
        earned && report.growth > spreading_growth * last_growth_ && report.f <= progress_.best_f();
    progress_.restart(barrier_moved || spreading, select(spreading, report.f, splat(huge)));
    const Real f = select(earned, report.f, progress_.best_f());
    // Along a curved stretch of the boundary, a step gains only about as much as the barrier.
    const Real creeping =
        select(regularisation_.has_shifted(), rule.order > 0 ? barrier() : splat(huge), splat(huge));
    progress_.record(rule, error, report.step, f, min(notable_fall * abs(f), creeping) + goal(rule, f));
  }

  /// In large units R cannot pass the tolerance. Then the iterates are polished for as long as it falls.
  [[nodiscard]] SIPLOG_STAGE Mask has_settled(const ControlRule& rule, const IterationReport& report) const {
    Mask polished = report.residual < rule.tol;
    if (!rule.absolute) polished = polished || report.residual > polished_residual * last_residual_;
    return barrier_.at_target() && polished && report.decrement < goal(rule, report.f) &&
           report.infeasibility < settled_infeasibility * gamma_.floor(report.growth);
  }

  BarrierSchedule barrier_;
  GammaSchedule gamma_;
  Regularisation regularisation_;
  ProgressMonitor progress_;
  /// The objective's.
  Real unit_{};
  Real iterations_{};
  Real last_residual_ = splat(huge);
  Real last_infeasibility_ = splat(huge);
  Real last_growth_ = splat(1);
  /// The last step changed next to nothing.
  Real settled_{};
  Real refusals_{};
  /// The share of the goal that the barrier aims at.
  Real strictness_ = splat(1);
};

}  // namespace siplog::SIPLOG_TARGET
