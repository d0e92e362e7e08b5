#include "method/barrier_schedule.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// On the central path the gap is the barrier times the order. The rest is left for the other terms.
constexpr double barrier_share_of_gap = 0.2;
/// After a step this long the iterate is near enough to the path for the barrier to fall.
constexpr double centring_step = 0.8;
/// The next step can follow a fall by this factor, and a gentler one keeps a jam from coming back.
constexpr double fall_factor = 0.15;
constexpr double fall_factor_after_jam = 0.3;
/// The last fall may be this much deeper, which saves an iteration.
constexpr double last_fall_stretch = 2;
/// While B is shifted, the barrier waits until a step promises less than this share of it.
constexpr double spent_descent = 0.03;

/// A step this short means that the iterates have jammed against the boundary.
constexpr double jammed_step = 0.1;
constexpr double raise_factor = 3;
/// A raise to the first barrier would undo all progress.
constexpr double highest_raise = 0.1;
/// Raises that lead back to the same jam run out, but a new lowest f earns some more.
constexpr int most_raises = 10;
constexpr int earned_raises = 2;

}  // namespace

// Where f is not convex, a barrier that is small beside the fall that is still to come jams the iterates
// against the boundary. So it waits for them there, and rises again if they have jammed.
void BarrierSchedule::update(const IterationReport& report, double gap) {
  const double target = traits_.path_order > 0 ? barrier_share_of_gap * gap / traits_.path_order : traits_.mu;
  const double lowered = (raises_ > 0 ? fall_factor_after_jam : fall_factor) * barrier_;
  const bool descending = traits_.curved_objective && report.shift > 0 &&
                          report.decrement / std::max(traits_.order, 1) > spent_descent * barrier_;
  if (report.f < lowest_f_ - traits_.order * barrier_) {
    lowest_f_ = report.f;
    raises_ = std::min(raises_, most_raises - earned_raises);
  }
  if (report.step > centring_step && !descending) {
    barrier_ = std::min(barrier_, lowered > last_fall_stretch * target ? lowered : target);
  } else if (traits_.curved_objective && report.step < jammed_step && !traits_.paper &&
             raises_ < most_raises) {
    const double raised = std::min(raise_factor * barrier_, highest_raise * first_);
    raises_ += raised > barrier_ ? 1 : 0;
    barrier_ = std::max(barrier_, raised);
  }
  at_target_ = barrier_ <= target;
}

}  // namespace siplog
