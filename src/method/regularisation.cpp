#include "method/regularisation.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// The model is trusted after a longer step than the first, and doubted after a shorter one than the second.
constexpr double trusted_step = 0.3;
constexpr double doubted_step = 0.1;
/// Only the line search's margin to the boundary is missing from a step this long.
constexpr double full_step = 0.99;

/// The shift and the stiffness move by this factor, as a trust region's radius does.
constexpr double trust_factor = 3;
/// A search for a shift starts at this share of the last one that was needed.
constexpr double remembered_shift = 0.1;
/// Below this share of that one, B is tried without a shift.
constexpr double negligible_shift = 0.15;

/// The first proximal term keeps a step to a few units of x. The last is above the round-off of B.
constexpr double largest_prox = 0.1;
constexpr double smallest_prox = 1e-12;
/// It falls as fast as Newton's error, and comes back more slowly.
constexpr double prox_fall = 0.03;
constexpr double prox_rise = 10;

/// In shifts: enough to outweigh the negative curvature, and little enough to leave B its digits.
constexpr double least_stiffness = 30;
constexpr double most_stiffness = 1e5;

}  // namespace

Regularisation::Regularisation(const InstanceTraits& traits)
    : trust_region_(traits.curved_objective && !traits.paper), prox_(largest_prox) {}

double Regularisation::next_shift() const { return remembered_shift * needed_shift_; }

void Regularisation::update(const IterationReport& report, bool barrier_fell) {
  // A barely definite B gives a long step that the boundary cuts short, so a short step raises the shift.
  if (report.shift > first_shift_) needed_shift_ = report.shift;
  if (trust_region_ && report.step < trusted_step) {
    first_shift_ = std::max(trust_factor * report.shift, next_shift());
  } else {
    first_shift_ = report.shift > negligible_shift * needed_shift_ ? report.shift / trust_factor : 0;
  }
  if (report.step > trusted_step) prox_ = std::max(prox_fall * prox_, smallest_prox);
  if (report.step < doubted_step) prox_ = std::min(prox_rise * prox_, largest_prox);
  // A shift that stays may be owed to directions that the constraints block, so their stiffness keeps rising.
  if (report.shift > 0 && !barrier_fell && report.step > full_step) {
    stiffness_ = std::max(stiffness_, std::clamp(trust_factor * stiffness_, least_stiffness * report.shift,
                                                 most_stiffness * report.shift));
  }
}

}  // namespace siplog
