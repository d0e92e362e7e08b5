#pragma once

#include "algebra/lanes.hpp"
#include "algebra/sizes.hpp"

// Arithmetic on numbers and vectors, in every lane at once.
namespace siplog::SIPLOG_TARGET {

/// Stand for infinity and for 0 where those would breed NaN.
constexpr double huge = 1e300;
constexpr double tiny = 1e-300;

SIPLOG_STAGE Real select(Mask mask, Real yes, Real no) { return mask ? yes : no; }
SIPLOG_STAGE Real max(Real a, Real b) { return a > b ? a : b; }
SIPLOG_STAGE Real min(Real a, Real b) { return a < b ? a : b; }
SIPLOG_STAGE Real at_least(Real a, double bound) { return max(a, splat(bound)); }
SIPLOG_STAGE Real at_most(Real a, double bound) { return min(a, splat(bound)); }
SIPLOG_STAGE Real square(Real a) { return a * a; }
SIPLOG_STAGE Real nearest_whole(Real a) { return (a + 0x1.8p52) - 0x1.8p52; }
SIPLOG_STAGE Mask is_finite(Real a) { return abs(a) < huge; }
SIPLOG_STAGE Real flag(Mask mask) { return select(mask, splat(1), splat(0)); }

SIPLOG_STAGE void fill(Row out, int count, double value) {
  for (int i = 0; i < count; ++i) out[i] = splat(value);
}

SIPLOG_STAGE void copy(ConstRow from, int count, Row to) {
  for (int i = 0; i < count; ++i) to[i] = from[i];
}

SIPLOG_STAGE void set(Mask lanes, Real& target, Real value) { target = select(lanes, value, target); }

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

/// Four sums hide the latency of the addition.
SIPLOG_STAGE Real dot(ConstRow a, ConstRow b, int count) {
  Real first = splat(0);
  Real second = first;
  Real third = first;
  Real fourth = first;
  int i = 0;
  for (; i + 4 <= count; i += 4) {
    first += a[i] * b[i];
    second += a[i + 1] * b[i + 1];
    third += a[i + 2] * b[i + 2];
    fourth += a[i + 3] * b[i + 3];
  }
  for (; i < count; ++i) first += a[i] * b[i];
  return (first + second) + (third + fourth);
}

/// y += factor x
SIPLOG_STAGE void add_scaled(Real factor, ConstRow x, Row y, int count) {
  for (int i = 0; i < count; ++i) y[i] += factor * x[i];
}

/// As many sums or factors as stay in the registers. In a last block that is not full, the last column stands
/// in.
constexpr int columns_at_once = lane_count == 1 ? 12 : 6;

/// out += sum over k of weights[k] times column k, in blocks so that `out` is written less often
SIPLOG_SHARED_STAGE void add_columns(ConstRow weights, ConstRow columns, int height, int count, Row out) {
  for (int k = 0; k < count; k += columns_at_once) {
    Real own[columns_at_once];
    ConstRow column[columns_at_once];
    SIPLOG_UNROLL
    for (int c = 0; c < columns_at_once; ++c) {
      own[c] = k + c < count ? weights[k + c] : splat(0);
      column[c] = columns + (k + c < count ? k + c : count - 1) * height;
    }
    for (int i = 0; i < height; ++i) {
      Real sum = out[i];
      SIPLOG_UNROLL
      for (int c = 0; c < columns_at_once; ++c) sum += own[c] * column[c][i];
      out[i] = sum;
    }
  }
}

/// out[k] = column k . v, in blocks so that v is read less often
SIPLOG_SHARED_STAGE void dot_columns(ConstRow v, ConstRow columns, int height, int count, Row out) {
  for (int k = 0; k < count; k += columns_at_once) {
    Real sums[columns_at_once] = {};
    ConstRow column[columns_at_once];
    SIPLOG_UNROLL
    for (int c = 0; c < columns_at_once; ++c)
      column[c] = columns + (k + c < count ? k + c : count - 1) * height;
    for (int i = 0; i < height; ++i) {
      const Real entry = in_register(v[i]);
      SIPLOG_UNROLL
      for (int c = 0; c < columns_at_once; ++c) sums[c] += entry * column[c][i];
    }
    SIPLOG_UNROLL
    for (int c = 0; c < columns_at_once; ++c) {
      if (k + c < count) out[k + c] = sums[c];
    }
  }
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
