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

inline Interval widened(double lo, double hi) {
  return {lo - widening * std::abs(lo), hi + widening * std::abs(hi)};
}

inline Interval operator+(Interval a, Interval b) { return widened(a.lo + b.lo, a.hi + b.hi); }
inline Interval operator-(Interval a) { return {-a.hi, -a.lo}; }

inline Interval operator*(Interval a, Interval b) {
  const double p = a.lo * b.lo;
  const double q = a.lo * b.hi;
  const double r = a.hi * b.lo;
  const double s = a.hi * b.hi;
  return widened(std::min(std::min(p, q), std::min(r, s)), std::max(std::max(p, q), std::max(r, s)));
}

inline Interval operator/(Interval a, Interval b) {
  const double one = b.lo > 0 || b.hi < 0 ? 1 : unknown.lo;
  return a * widened(one / b.hi, one / b.lo);
}

/// For powers and the elementary functions. A Sweep does the arithmetic itself.
Interval evaluate(Op op, Interval a, Interval b);

}  // namespace siplog
