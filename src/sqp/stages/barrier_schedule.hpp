#pragma once

#include "sqp/stages/iteration_report.hpp"

namespace siplog::SIPLOG_TARGET {

/// Lowers the weight of the logdet from its first value to mu, or until the gap is small enough.
class BarrierSchedule {
 public:
  BarrierSchedule() = default;
  SIPLOG_STAGE explicit BarrierSchedule(Real first) : first_(first), barrier_(first) {}

  /// `gap` is the one to aim at.
  ///
  /// Where f is not convex, a barrier that is small beside the fall that is still to come jams the iterates
  /// against the boundary. So it waits for them there, and rises again if they have jammed.
  SIPLOG_STAGE void update(const ControlRule& rule, const IterationReport& report, Real gap) {
    const Real target = rule.path_order > 0 ? barrier_share_of_gap * gap / rule.path_order : splat(rule.mu);
    const Real lowered = select(raises_ > 0, splat(fall_factor_after_jam), splat(fall_factor)) * barrier_;
    Mask falling = report.step > centring_step;
    if (rule.curved_objective) {
      const Real promise = report.decrement / (rule.order > 0 ? rule.order : 1);
      falling = falling && !(report.shift > 0 && promise > spent_descent * barrier_);
      if (!rule.paper) raise_after_jam(rule, report);
    }
    set(falling, barrier_, min(select(lowered > last_fall_stretch * target, lowered, target), barrier_));
    at_target_ = flag(barrier_ <= target);
  }

  [[nodiscard]] SIPLOG_STAGE Real barrier() const { return barrier_; }
  [[nodiscard]] SIPLOG_STAGE Mask at_target() const { return at_target_ > 0; }

 private:
  /// On the central path the gap is the barrier times the order. The rest is left for the other terms.
  static constexpr double barrier_share_of_gap = 0.2;
  /// After a step this long the iterate is near enough to the path for the barrier to fall.
  static constexpr double centring_step = 0.8;
  /// The next step can follow a fall by this factor, and a gentler one keeps a jam from coming back.
  static constexpr double fall_factor = 0.15;
  static constexpr double fall_factor_after_jam = 0.3;
  /// The last fall may be this much deeper, which saves an iteration.
  static constexpr double last_fall_stretch = 2;
  /// While B is shifted, the barrier waits until a step promises less than this share of it.
  static constexpr double spent_descent = 0.03;

  /// A step this short means that the iterates have jammed against the boundary.
  static constexpr double jammed_step = 0.1;
  static constexpr double raise_factor = 3;
  /// A raise to the first barrier would undo all progress.
  static constexpr double highest_raise = 0.1;
  /// Raises that lead back to the same jam run out, but a new lowest f earns some more.
  static constexpr double most_raises = 10;
  static constexpr double earned_raises = 2;

  SIPLOG_STAGE void raise_after_jam(const ControlRule& rule, const IterationReport& report) {
    const Mask lowest = report.f < lowest_f_ - rule.order * barrier_;
    set(lowest, lowest_f_, report.f);
    set(lowest, raises_, at_most(raises_, most_raises - earned_raises));
    const Real raised = min(raise_factor * barrier_, highest_raise * first_);
    const Mask rising = report.step < jammed_step && raises_ < most_raises && raised > barrier_;
    raises_ += flag(rising);
    set(rising, barrier_, raised);
  }

  Real first_{};
  Real barrier_{};
  Real at_target_{};
  Real raises_{};
  Real lowest_f_ = splat(huge);
};

}  // namespace siplog::SIPLOG_TARGET
