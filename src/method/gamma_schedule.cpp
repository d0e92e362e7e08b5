#include "method/gamma_schedule.hpp"

#include <algorithm>
#include <cmath>

namespace siplog {
namespace {

/// The paper's gamma is this over 2^r.
constexpr double first_gamma = 0.1;
/// An inner tolerance is this share of the outer one that it serves, so that it does not show there.
constexpr double inner_share = 0.01;
/// A few roundings of a scaled row.
constexpr double row_round_off = 1e-15;

}  // namespace

// Gamma bounds the scaled violation, and has to get below what the tolerance asks of every row.
GammaSchedule::GammaSchedule(const InstanceTraits& traits)
    : paper_(traits.paper),
      gamma_(traits.paper ? first_gamma : inner_share),
      finest_(std::max(inner_share * traits.tol * traits.least_row_norm, row_round_off)),
      precision_(inner_share * finest_) {}

double GammaSchedule::floor(double growth) const { return std::max(finest_, row_round_off * growth); }

// Newton's method squares the error at the final barrier, and gamma must not hold that back.
void GammaSchedule::update(int iteration, double error, bool at_final_barrier, double growth) {
  const double tied = inner_share * error * (at_final_barrier ? std::min(1.0, error) : 1);
  gamma_ = std::max(floor(growth), paper_ ? gamma_ / 2 : std::min(std::ldexp(first_gamma, -iteration), tied));
}

void GammaSchedule::lower_floor() {
  finest_ *= inner_share;
  precision_ *= inner_share;
}

}  // namespace siplog
