#pragma once

#include SIPLOG_LANES
#include "model/sizes.hpp"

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
SIPLOG_STAGE Mask is_finite(Real a) { return abs(a) < huge; }
SIPLOG_STAGE Real flag(Mask mask) { return select(mask, splat(1), splat(0)); }

SIPLOG_STAGE void fill(Row out, int count, double value) {
  for (int i = 0; i < count; ++i) out[i] = splat(value);
}

SIPLOG_STAGE void copy(ConstRow from, int count, Row to) {
  for (int i = 0; i < count; ++i) to[i] = from[i];
}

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

/// out += sum over k of weights[k] times column k, four at a time so that `out` is written less often
SIPLOG_STAGE void add_columns(ConstRow weights, ConstRow columns, int height, int count, Row out) {
  int k = 0;
  for (; k + 4 <= count; k += 4) {
    const ConstRow first = columns + k * height;
    const Real own[4] = {weights[k], weights[k + 1], weights[k + 2], weights[k + 3]};
    for (int i = 0; i < height; ++i) {
      Real sum = out[i];
      for (int c = 0; c < 4; ++c) sum += own[c] * first[c * height + i];
      out[i] = sum;
    }
  }
  for (; k < count; ++k) add_scaled(weights[k], columns + k * height, out, height);
}

}  // namespace siplog::SIPLOG_TARGET
