#pragma once

#include "sqp/stages/iteration_report.hpp"

namespace siplog::SIPLOG_TARGET {

/// What the dense step adds to B: a shift where f is not convex, a proximal term where nothing curves, and
/// the active constraints' normals with a stiffness.
class Regularisation {
 public:
  SIPLOG_STAGE void update(const ControlRule& rule, const IterationReport& report, Mask barrier_fell) {
    // A barely definite B gives a long step that the boundary cuts short, so a short step raises the shift.
    set(report.shift > first_shift_, needed_shift_, report.shift);
    first_shift_ =
        select(report.shift > negligible_shift * needed_shift_, report.shift / trust_factor, splat(0));
    if (rule.curved_objective && !rule.paper)
      set(report.step < trusted_step, first_shift_, max(trust_factor * report.shift, next_shift()));
    set(report.step > trusted_step, prox_, at_least(prox_fall * prox_, smallest_prox));
    set(report.step < doubted_step, prox_, at_most(prox_rise * prox_, largest_prox));
    // A shift that stays may be owed to directions that the constraints block, so their stiffness keeps
    // rising.
    const Real stiffer =
        min(max(trust_factor * stiffness_, least_stiffness * report.shift), most_stiffness * report.shift);
    set(report.shift > 0 && !barrier_fell && report.step > full_step, stiffness_, max(stiffness_, stiffer));
  }

  /// In the objective's unit.
  [[nodiscard]] SIPLOG_STAGE Real prox() const { return prox_; }
  [[nodiscard]] SIPLOG_STAGE Real stiffness() const { return stiffness_; }
  /// The shift to try first, and the least to try if that fails.
  [[nodiscard]] SIPLOG_STAGE Real first_shift() const { return first_shift_; }
  [[nodiscard]] SIPLOG_STAGE Real next_shift() const { return remembered_shift * needed_shift_; }
  [[nodiscard]] SIPLOG_STAGE Mask has_shifted() const { return needed_shift_ > 0; }

 private:
  /// The model is trusted after a longer step than the first, and doubted after a shorter one than the
  /// second.
  static constexpr double trusted_step = 0.3;
  static constexpr double doubted_step = 0.1;
  /// Only the line search's margin to the boundary is missing from a step this long.
  static constexpr double full_step = 0.99;

  /// The shift and the stiffness move by this factor, as a trust region's radius does.
  static constexpr double trust_factor = 3;
  /// A search for a shift starts at this share of the last one that was needed.
  static constexpr double remembered_shift = 0.1;
  /// Below this share of that one, B is tried without a shift.
  static constexpr double negligible_shift = 0.15;

  /// The first proximal term keeps a step to a few units of x. The last is above the round-off of B.
  static constexpr double largest_prox = 0.1;
  static constexpr double smallest_prox = 1e-12;
  /// It falls as fast as Newton's error, and comes back more slowly.
  static constexpr double prox_fall = 0.03;
  static constexpr double prox_rise = 10;

  /// In shifts: enough to outweigh the negative curvature, and little enough to leave B its digits.
  static constexpr double least_stiffness = 30;
  static constexpr double most_stiffness = 1e5;

  Real prox_ = splat(largest_prox);
  Real stiffness_{};
  Real first_shift_{};
  /// The last shift that a failed factorisation asked for.
  Real needed_shift_{};
};

}  // namespace siplog::SIPLOG_TARGET
