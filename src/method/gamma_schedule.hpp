#pragma once

#include "method/iteration_report.hpp"

namespace siplog {

/// The paper's gamma: the scaled violation at which an iteration's exchange stops.
class GammaSchedule {
 public:
  GammaSchedule() = default;
  explicit GammaSchedule(const InstanceTraits& traits);

  /// `error` is what that iteration left, relatively. `growth` is the size of x in its units.
  void update(int iteration, double error, bool at_final_barrier, double growth);
  /// For an instance whose stopping test asks more than the floor gave.
  void lower_floor();

  [[nodiscard]] double gamma() const { return gamma_; }
  /// The least gamma, for an x of that size.
  [[nodiscard]] double floor(double growth) const;
  /// How closely the grid search refines a peak for the residual.
  [[nodiscard]] double precision() const { return precision_; }

 private:
  bool paper_ = false;
  double gamma_ = 0;
  double finest_ = 0;
  double precision_ = 0;
};

}  // namespace siplog
