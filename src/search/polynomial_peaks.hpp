#pragma once

#include "device/slot.hpp"

// The peaks of a row that is a polynomial in one index, without a list for each lane.
namespace siplog::SIPLOG_TARGET {

/// Horner's rule at several points at once, to hide its latency.
SIPLOG_STAGE void polynomial_on_grid(const Slot& slot, const RowTable& row, ConstRow coefficients,
                                     Row values) {
  constexpr int group = many_registers ? 9 : 6;
  const Real lower = slot[row.box];
  const Real upper = slot[row.box + 1];
  const double* positions = slot.tables.reals + row.grid;
  const int points = row.points;
  const int degree = row.features - 1;
  const Real leading = coefficients[degree];
  const int members = slot.team.size();
  slot.team.sync();
  // A member's points lie a team's size apart. Past the end, the last point stands in.
  for (int first = slot.team.rank(); first < points; first += group * members) {
    Real t[group];
    Real sum[group];
    SIPLOG_UNROLL
    for (int p = 0; p < group; ++p) {
      t[p] = between(lower, upper, splat(positions[std::min(first + p * members, points - 1)]));
      sum[p] = leading;
    }
    for (int k = degree - 1; k >= 0; --k) {
      const Real coefficient = coefficients[k];
      SIPLOG_UNROLL
      for (int p = 0; p < group; ++p) sum[p] = sum[p] * t[p] + coefficient;
    }
    SIPLOG_UNROLL
    for (int p = 0; p < group; ++p) {
      if (first + p * members < points) values[first + p * members] = sum[p];
    }
  }
  slot.team.sync();
}

/// So many points of a line have a bit in one double.
constexpr int marked_points = 52;

/// A whole number with a bit for each local maximum of a line's values, from `first` on, for which
/// matters(before, own, after) holds. Each end has its inner neighbour on both sides.
template <class Matters>
SIPLOG_INLINED_STAGE Real mark_grid_peaks(ConstRow values, int first, int points, Matters matters) {
  Real marks = splat(0);
  Real before = values[first > 0 ? first - 1 : 1];
  Real own = values[first];
  double bit = 1;
  for (int i = first; i < points && i < first + marked_points; ++i, bit *= 2) {
    const Real after = values[i + 1 < points ? i + 1 : i - 1];
    // Of a level stretch, only the first point counts.
    const Mask is_peak = (i == 0 ? own >= before : own > before) & (own >= after);
    set(is_peak & matters(before, own, after), marks, marks + bit);
    before = own;
    own = after;
  }
  return marks;
}

/// A polynomial on its interval.
class Polynomial {
 public:
  /// Its value and slope at a point, and a curvature that keeps Newton's step toward a peak within reach.
  struct Local {
    Real value, slope, bend;
  };
  struct Peak {
    Real t, value;
  };

  SIPLOG_STAGE Polynomial(const Slot& slot, const RowTable& row, ConstRow coefficients)
      : slot_(slot),
        row_(row),
        coefficients_(coefficients),
        terms_(row.features),
        lower_(slot[row.box]),
        upper_(slot[row.box + 1]),
        reach_((upper_ - lower_) * (reach_in_terms / (terms_ + reach_in_terms))),
        inverse_reach_(1 / at_least(reach_, tiny)) {}

  [[nodiscard]] SIPLOG_STAGE Local at(Real t) const {
    Real value = coefficients_[terms_ - 1];
    Real slope = splat(0);
    Real half_curvature = slope;
    for (int k = terms_ - 2; k >= 0; --k) {
      half_curvature = half_curvature * t + slope;
      slope = slope * t + value;
      value = value * t + coefficients_[k];
    }
    return {value, slope, at_least(max(2 * abs(half_curvature), abs(slope) * inverse_reach_), tiny)};
  }

  /// t + move, as far as the reach and the interval allow.
  [[nodiscard]] SIPLOG_STAGE Real moved(Real t, Real move) const {
    return min(max(t + min(max(move, -reach_), reach_), lower_), upper_);
  }

  /// False at an end of the interval toward which the polynomial rises.
  [[nodiscard]] SIPLOG_STAGE Mask can_climb(Real t, Real slope) const {
    return (t > lower_ || slope > 0) && (t < upper_ || slope < 0);
  }

  /// Where Newton's step leads, and the height that it expects there.
  [[nodiscard]] SIPLOG_STAGE Peak climb(Real t, const Local& local) const {
    const Real next = min(max(t + local.slope / local.bend, lower_), upper_);
    return {next, local.value + (next - t) * (local.slope - 0.5 * local.bend * (next - t))};
  }

  /// The highest peak for which is_taken(t) does not hold. Peaks that are clearly negative are left out, and
  /// the value is -huge if none is left. Raises `highest` to what it finds.
  template <class IsTaken>
  SIPLOG_INLINED_STAGE Peak free_peak(Row values, Real& highest, IsTaken is_taken) const {
    polynomial_on_grid(slot_, row_, coefficients_, values);
    Peak best{lower_, splat(-huge)};
    for (int first = 0; first < row_.points; first += marked_points) {
      // A parabola rises above its highest sample by at most an eighth of their second difference. This
      // allows twice that.
      Real tops = mark_grid_peaks(values, first, row_.points, [&](Real before, Real own, Real after) {
        highest = max(own, highest);
        return 6 * own >= before + after;
      });
      while (any(tops > 0)) {
        const Mask found = tops > 0;
        const Real bit = exponent(at_least(tops, 1));
        tops -= power_of_two(bit);
        const Real t = between(lower_, upper_, look_up(slot_.tables.reals + row_.grid + first, bit));
        const Peak peak = climb(t, at(t));
        const Real value = select(is_taken(peak.t), splat(-huge), peak.value);
        const Mask better = found && value > best.value;
        best = {select(better, peak.t, best.t), select(better, value, best.value)};
      }
    }
    const Mask found = best.value > -huge;
    for (int pass = 0; pass < newton_passes && any(found); ++pass) best = climb(best.t, at(best.t));
    best.value = select(found, best.value, splat(-huge));
    highest = max(best.value, highest);
    return best;
  }

  /// Whether two points count as one peak.
  [[nodiscard]] SIPLOG_STAGE Mask are_near(Real a, Real b) const {
    const Real middle = 0.5 * (a + b);
    const double angle = same_peak / terms_;
    return square(a - b) <= (angle * angle) * ((middle - lower_) * (upper_ - middle));
  }

 private:
  /// Peaks of a polynomial with K terms lie about 1 / K of the interval apart. A move may be this many times
  /// that.
  static constexpr double reach_in_terms = 2;
  /// After the first from a grid point, these leave an error that is far below any tolerance.
  static constexpr int newton_passes = 2;
  /// In the angle whose cosine is t, times the terms: a sixth of the spacing of a Chebyshev polynomial's
  /// peaks.
  static constexpr double same_peak = 1.07;

  const Slot& slot_;
  const RowTable& row_;
  ConstRow coefficients_;
  int terms_;
  Real lower_;
  Real upper_;
  Real reach_;
  Real inverse_reach_;
};

}  // namespace siplog::SIPLOG_TARGET
