#pragma once

#include <cmath>

#include "method/iteration_report.hpp"

namespace siplog {

/// Lowers the weight of the logdet from its first value to mu, or until the gap is small enough.
class BarrierSchedule {
 public:
  BarrierSchedule() = default;
  BarrierSchedule(const InstanceTraits& traits, double first)
      : traits_(traits), first_(first), barrier_(first) {}

  /// `gap` is the one to aim at.
  void update(const IterationReport& report, double gap);

  [[nodiscard]] double barrier() const { return barrier_; }
  [[nodiscard]] bool at_target() const { return at_target_; }

 private:
  InstanceTraits traits_;
  double first_ = 0;
  double barrier_ = 0;
  bool at_target_ = false;
  int raises_ = 0;
  double lowest_f_ = HUGE_VAL;
};

}  // namespace siplog
