#pragma once

#include "method/iteration_report.hpp"

namespace siplog {

/// What the dense step adds to B: a shift where f is not convex, a proximal term where nothing curves, and
/// the active constraints' normals with a stiffness.
class Regularisation {
 public:
  Regularisation() = default;
  explicit Regularisation(const InstanceTraits& traits);

  void update(const IterationReport& report, bool barrier_fell);

  /// In the objective's unit.
  [[nodiscard]] double prox() const { return prox_; }
  [[nodiscard]] double stiffness() const { return stiffness_; }
  /// The shift to try first, and the least to try if that fails.
  [[nodiscard]] double first_shift() const { return first_shift_; }
  [[nodiscard]] double next_shift() const;
  [[nodiscard]] bool has_shifted() const { return needed_shift_ > 0; }

 private:
  bool trust_region_ = false;
  double prox_ = 0;
  double stiffness_ = 0;
  double first_shift_ = 0;
  /// The last shift that a failed factorisation asked for.
  double needed_shift_ = 0;
};

}  // namespace siplog
