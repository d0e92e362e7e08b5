#pragma once

#include "sqp/stages/iteration_report.hpp"

namespace siplog::SIPLOG_TARGET {

/// Tells when the iterates have stalled: neither the error nor f falls, or the steps stay tiny.
class ProgressMonitor {
 public:
  /// Forgets all in these lanes, and counts f from `best_f`.
  SIPLOG_STAGE void restart(Mask lanes, Real best_f) {
    set(lanes, best_error_, splat(huge));
    set(lanes, best_f_, best_f);
    set(lanes, without_progress_, splat(0));
    set(lanes, tiny_steps_, splat(0));
  }

  /// Takes an iteration. A fall of f counts if it is above `notable`.
  SIPLOG_STAGE void record(const ControlRule& rule, Real error, Real step, Real f, Real notable) {
    const Mask progress = error < better_error * best_error_ || f < best_f_ - notable;
    set(progress, best_f_, min(f, best_f_));
    set(progress, best_error_, min(error, best_error_));
    without_progress_ = select(progress, splat(0), without_progress_ + 1);
    tiny_steps_ = select(step < splat(rule.paper ? paper_tiny_step : tiny_step), tiny_steps_ + 1, splat(0));
  }

  [[nodiscard]] SIPLOG_STAGE Mask stalled(const ControlRule& rule) const {
    return tiny_steps_ >= most_tiny_steps ||
           without_progress_ >= splat(rule.paper ? paper_patience : patience);
  }
  [[nodiscard]] SIPLOG_STAGE Mask last_step_tiny() const { return tiny_steps_ > 0; }
  [[nodiscard]] SIPLOG_STAGE Real best_f() const { return best_f_; }

 private:
  /// An error counts as smaller below this share of the best, so that round-off is no progress.
  static constexpr double better_error = 0.9;
  /// The barrier method does better than more iterations than these. The paper's preset has no rescue, and
  /// gets by on far shorter steps.
  static constexpr double patience = 25;
  static constexpr double paper_patience = 100;
  static constexpr double tiny_step = 1e-3;
  static constexpr double paper_tiny_step = 1e-8;
  /// Pins and a higher shift or barrier get this many tries.
  static constexpr double most_tiny_steps = 4;

  Real best_error_ = splat(huge);
  Real best_f_ = splat(huge);
  Real without_progress_{};
  Real tiny_steps_{};
};

}  // namespace siplog::SIPLOG_TARGET
