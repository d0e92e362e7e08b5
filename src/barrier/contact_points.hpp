#pragma once

#include "barrier/finite_problem.hpp"
#include "certify/duality_gap.hpp"

namespace siplog {

/// Multipliers of the rows, and what they and all other multipliers add up to at one x.
struct Contradiction {
  std::vector<Multiplier> multipliers;
  /// The Lagrangian without f is at least this.
  Wide value;
  /// Its gradient, and the sums of the magnitudes of the gradient's terms.
  WideVector slope;
  WideVector terms;

  /// The largest share of itself by which an entry of the data would have to change for the slope to be 0
  /// (Oettli and Prager).
  [[nodiscard]] double inexactness() const;
};

/// Where a contradiction needs one exact t, an exchange only crowds points around it. This merges each crowd,
/// and moves those points and the multipliers by the Gauss-Newton method until the slopes at x cancel.
Contradiction at_contact_points(const Instance& instance, const WideVector& x, const Contradiction& crowded);

}  // namespace siplog
