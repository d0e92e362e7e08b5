#pragma once

#include <algorithm>
#include <cmath>
#include <limits>

#include "model/operation.hpp"

namespace siplog {

/// Encloses the values of an expression over a box. Where the expression may be undefined or unbounded,
/// both ends are NaN, and that spreads to everything computed from it.
struct Interval {
  double lo = 0;
  double hi = 0;

  [[nodiscard]] bool bounded() const { return std::isfinite(hi - lo); }
  [[nodiscard]] double magnitude() const { return std::max(std::abs(lo), std::abs(hi)); }
};

inline constexpr Interval unknown{std::numeric_limits<double>::quiet_NaN(),
                                  std::numeric_limits<double>::quiet_NaN()};

/// More than the relative rounding error of an operation.
constexpr double widening = 2 * std::numeric_limits<double>::epsilon();
/// The share of a period by which a crest may be misplaced.
constexpr double phase_round_off = 1e-12;

inline Interval widened(double lo, double hi) {
  return {lo - widening * std::abs(lo), hi + widening * std::abs(hi)};
}

inline Interval operator+(Interval a, Interval b) { return widened(a.lo + b.lo, a.hi + b.hi); }
inline Interval operator-(Interval a) { return {-a.hi, -a.lo}; }

/// The ends of the hull of p and q. `Ends` is a number, or a vector of them.
template <class Ends>
[[gnu::always_inline]] inline void take_hull(const Ends& p, const Ends& q, Ends& lo, Ends& hi) {
  const Ends lower = p < q ? p : q;
  hi = p > q ? p : q;
  lo = lower;
}

/// [lo, hi] *= [low, high], before the widening
template <class Ends>
[[gnu::always_inline]] inline void multiply_ends(Ends& lo, Ends& hi, const Ends& low, const Ends& high) {
  Ends other_lo;
  Ends other_hi;
  take_hull<Ends>(lo * high, hi * high, other_lo, other_hi);
  take_hull<Ends>(lo * low, hi * low, lo, hi);
  lo = lo < other_lo ? lo : other_lo;
  hi = hi > other_hi ? hi : other_hi;
}

inline Interval operator*(Interval a, Interval b) {
  multiply_ends(a.lo, a.hi, b.lo, b.hi);
  return widened(a.lo, a.hi);
}

inline Interval operator/(Interval a, Interval b) {
  const double one = b.lo > 0 || b.hi < 0 ? 1 : unknown.lo;
  return a * widened(one / b.hi, one / b.lo);
}

Interval evaluate(Op op, Interval a, Interval b);

}  // namespace siplog
