#include "method/iteration_control.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// Past this size in its units, x has left what the data state, and round-off grows with it.
constexpr double divergence = 1e9;
/// An x that grows by this factor while f falls is on its way to a far optimum, whatever the error does.
constexpr double spreading_growth = 1.3;
/// A fall of f by this share is progress.
constexpr double notable_fall = 1e-3;
/// Newton's method has no more to give once a step leaves this share of R.
constexpr double polished_residual = 0.5;
/// The merit function adds up the rows' violations, so it settles this far above gamma's floor.
constexpr double settled_infeasibility = 100;
/// Settled iterates that the stopping test may turn down. Each costs the goal a digit.
constexpr int most_refusals = 4;
constexpr double goal_after_refusal = 0.1;

}  // namespace

IterationControl::IterationControl(const InstanceTraits& traits, double first_barrier, int max_iterations)
    : traits_(traits),
      max_iterations_(max_iterations),
      barrier_(traits, first_barrier),
      gamma_(traits),
      regularisation_(traits),
      progress_(traits.paper) {}

double IterationControl::goal(double objective) const {
  const double size = traits_.absolute ? 1 : std::max(1.0, std::abs(objective));
  return traits_.tol * std::min(size, traits_.objective_unit);
}

bool IterationControl::refuse() {
  if (!settled_) return true;
  strictness_ *= goal_after_refusal;
  gamma_.lower_floor();
  return ++refusals_ <= most_refusals;
}

// What is left after the step, relative to the objective's size: R for the families, and otherwise the same
// terms in the barrier's norm, which no change of coordinates alters.
double IterationControl::error_of(const IterationReport& report) const {
  const double unit = traits_.objective_unit;
  if (traits_.absolute) return report.residual / std::max(1.0, unit);
  const double decrement = report.decrement / unit;
  const double excess = barrier() - (traits_.path_order > 0 ? 0 : traits_.mu);
  return decrement + (1 - report.step) * std::sqrt(decrement) + report.infeasibility +
         std::sqrt(traits_.order) * excess / unit;
}

void IterationControl::record_progress(const IterationReport& report, double error, bool earned,
                                       bool barrier_moved) {
  const bool spreading =
      earned && report.growth > spreading_growth * last_.growth && report.f <= progress_.best_f();
  if (barrier_moved || spreading) progress_.restart(spreading ? report.f : HUGE_VAL);
  const double f = earned ? report.f : progress_.best_f();
  // Along a curved stretch of the boundary, a step gains only about as much as the barrier.
  const double creeping = regularisation_.has_shifted() && traits_.order > 0 ? barrier() : HUGE_VAL;
  progress_.record(error, report.step, f, std::min(notable_fall * std::abs(f), creeping) + goal(f));
}

// In large units R cannot pass the tolerance. Then the iterates are polished for as long as it falls.
bool IterationControl::has_settled(const IterationReport& report) const {
  const bool polished = report.residual < traits_.tol ||
                        (!traits_.absolute && report.residual > polished_residual * last_.residual);
  return barrier_.at_target() && polished && report.decrement < goal(report.f) &&
         report.infeasibility < settled_infeasibility * gamma_.floor(report.growth);
}

IterationControl::Verdict IterationControl::review(const IterationReport& report) {
  ++iterations_;
  if (report.broken || !std::isfinite(report.residual)) return Verdict::stalled;
  // A fall of f counts for nothing if it was bought with violations.
  const bool earned =
      traits_.absolute || report.infeasibility <= std::max(last_.infeasibility, gamma_.gamma());
  const double error = error_of(report);
  const double before = barrier();
  barrier_.update(report, strictness_ * goal(report.f));
  gamma_.update(iterations_, error, barrier_.at_target(), report.growth);
  regularisation_.update(report, barrier() < before);
  record_progress(report, error, earned, barrier() != before);
  settled_ = barrier() == before && has_settled(report);
  last_ = report;

  if (progress_.stalled() || report.growth > divergence) return Verdict::stalled;
  if (report.residual < traits_.tol || settled_) return Verdict::converged;
  if (exhausted()) return Verdict::out_of_iterations;
  return progress_.last_step_tiny() ? Verdict::blocked : Verdict::go_on;
}

void IterationControl::write(Strided slot, const Control& control) const {
  slot[control.barrier] = barrier();
  slot[control.gamma] = gamma_.gamma();
  slot[control.precision] = gamma_.precision();
  slot[control.prox] = regularisation_.prox() * traits_.objective_unit / last_.growth;
  slot[control.stiffness] = regularisation_.stiffness();
  slot[control.first_shift] = regularisation_.first_shift();
  slot[control.next_shift] = regularisation_.next_shift();
}

}  // namespace siplog
