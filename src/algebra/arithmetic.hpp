#pragma once

#include <limits>

#include "algebra/lanes.hpp"
#include "algebra/sizes.hpp"

// Arithmetic on numbers and vectors, in every lane at once.
namespace siplog::SIPLOG_TARGET {

SIPLOG_STAGE Real select(Mask mask, Real yes, Real no) { return mask ? yes : no; }
SIPLOG_STAGE Real max(Real a, Real b) { return a > b ? a : b; }
SIPLOG_STAGE Real min(Real a, Real b) { return a < b ? a : b; }
SIPLOG_STAGE Real at_least(Real a, double bound) { return max(a, splat(bound)); }
SIPLOG_STAGE Real at_most(Real a, double bound) { return min(a, splat(bound)); }
SIPLOG_STAGE Real square(Real a) { return a * a; }
SIPLOG_STAGE Real nearest_whole(Real a) { return (a + 0x1.8p52) - 0x1.8p52; }
SIPLOG_STAGE Mask is_finite(Real a) { return abs(a) < huge; }
SIPLOG_STAGE Mask all_lanes() { return splat(0) == 0; }
SIPLOG_STAGE Real positive_or(Real value, Real otherwise) {
  return select(value > 0 && value < HUGE_VAL, value, otherwise);
}
/// NaN in the other lanes.
SIPLOG_STAGE Real only_in(Mask lanes, Real value) {
  return select(lanes, value, splat(std::numeric_limits<double>::quiet_NaN()));
}
SIPLOG_STAGE Real flag(Mask mask) { return select(mask, splat(1), splat(0)); }

SIPLOG_STAGE void fill(Row out, int count, double value) {
  for (int i = 0; i < count; ++i) out[i] = splat(value);
}

SIPLOG_STAGE void copy(ConstRow from, int count, Row to) {
  for (int i = 0; i < count; ++i) to[i] = from[i];
}

/// One lane alone need not load the target.
SIPLOG_STAGE void set(Mask lanes, Real& target, Real value) {
  if (lane_count > 1 || any(lanes)) target = select(lanes, value, target);
}

SIPLOG_STAGE void copy(Mask lanes, ConstRow from, int count, Row to) {
  for (int i = 0; i < count; ++i) set(lanes, to[i], from[i]);
}

/// The logarithm of a product of any length and range, by one call of log.
class LogOfProduct {
 public:
  /// The factor is positive.
  SIPLOG_STAGE void multiply(Real factor) {
    const Real product = rest_ * factor;
    const Real shift = exponent(product);
    rest_ = product * power_of_two(-shift);
    twos_ += shift;
  }
  [[nodiscard]] SIPLOG_STAGE Real value() const { return log(rest_) + 0.6931471805599453 * twos_; }

 private:
  Real rest_ = splat(1);
  Real twos_ = splat(0);
};

/// sum term(k). Four sums hide the latency of the addition.
template <class Term>
SIPLOG_INLINED_STAGE Real sum_of(int count, Term term) {
  Real first = splat(0);
  Real second = first;
  Real third = first;
  Real fourth = first;
  int k = 0;
  for (; k + 4 <= count; k += 4) {
    first += term(k);
    second += term(k + 1);
    third += term(k + 2);
    fourth += term(k + 3);
  }
  for (; k < count; ++k) first += term(k);
  return count < 4 ? first : (first + second) + (third + fourth);
}

SIPLOG_STAGE Real dot(ConstRow a, ConstRow b, int count) {
  return sum_of(count, [=](int k) { return a[k] * b[k]; });
}

/// y += factor x
SIPLOG_STAGE void add_scaled(Real factor, ConstRow x, Row y, int count) {
  for (int i = 0; i < count; ++i) y[i] += factor * x[i];
}

/// Calls visit(e, weight) for the entries e of a symmetric square's upper triangle. A sum over the whole
/// square counts each with that weight.
template <class Visit>
SIPLOG_INLINED_STAGE void for_upper_triangle(int m, Visit visit) {
  for (int i = 0; i < m; ++i) {
    visit(i * m + i, 1.0);
    for (int e = i * m + i + 1; e < (i + 1) * m; ++e) visit(e, 2.0);
  }
}

}  // namespace siplog::SIPLOG_TARGET
