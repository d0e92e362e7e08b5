#pragma once

#include <cmath>

namespace siplog {

/// Tells when the iterates have stalled: neither the error nor f falls, or the steps stay tiny.
class ProgressMonitor {
 public:
  explicit ProgressMonitor(bool paper = false) : paper_(paper) {}

  /// Forgets all, and counts f from `best_f`.
  void restart(double best_f = HUGE_VAL);
  /// Takes an iteration. A fall of f counts if it is above `notable`.
  void record(double error, double step, double f, double notable);

  [[nodiscard]] bool stalled() const;
  [[nodiscard]] bool last_step_tiny() const { return tiny_steps_ > 0; }
  [[nodiscard]] double best_f() const { return best_f_; }

 private:
  bool paper_;
  double best_error_ = HUGE_VAL;
  double best_f_ = HUGE_VAL;
  int without_progress_ = 0;
  int tiny_steps_ = 0;
};

}  // namespace siplog
