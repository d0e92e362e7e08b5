#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

namespace siplog {

/// What is known of a number. Unlike an Interval it may be a half line, and it is not rounded outward, since
/// only its signs are used.
struct Bounds {
  double lo = -HUGE_VAL;
  double hi = HUGE_VAL;

  [[nodiscard]] bool is_point() const { return lo == hi; }
  [[nodiscard]] bool nonnegative() const { return lo >= 0; }
  [[nodiscard]] bool nonpositive() const { return hi <= 0; }
  [[nodiscard]] bool lies_in(double lower, double upper) const { return lo >= lower && hi <= upper; }

  /// An end that is NaN says nothing.
  void narrow(Bounds other) { *this = {std::fmax(lo, other.lo), std::fmin(hi, other.hi)}; }
};

inline constexpr Bounds from_zero{0, HUGE_VAL};

/// Ends that cancel to round-off are 0, as those of 3 x - 0.3 are for x >= 0.1.
inline Bounds operator+(Bounds a, Bounds b) {
  const auto add = [](double p, double q) {
    return std::abs(p + q) < 8 * std::numeric_limits<double>::epsilon() * std::abs(p) ? 0 : p + q;
  };
  Bounds sum;
  sum.narrow({add(a.lo, b.lo), add(a.hi, b.hi)});
  return sum;
}

inline Bounds operator*(Bounds a, Bounds b) {
  const auto times = [](double p, double q) { return p == 0 || q == 0 ? 0 : p * q; };
  const auto [lo, hi] =
      std::minmax({times(a.lo, b.lo), times(a.lo, b.hi), times(a.hi, b.lo), times(a.hi, b.hi)});
  return {lo, hi};
}

}  // namespace siplog
