#pragma once

#include <algorithm>
#include <cassert>
#include <cmath>
#include <cstddef>
#include <span>
#include <vector>

#include "algebra/cloned.hpp"
#include "algebra/sizes.hpp"

// Small dense loops for the host's hot paths, where a general library's set-up would cost more than the work.
namespace siplog {

using Pair [[gnu::vector_size(16)]] = double;

/// Vectors that are padded with zeros to this length need no loop for the rest.
constexpr std::ptrdiff_t padded_length(std::ptrdiff_t length) { return (length + 3) / 4 * 4; }

/// Runs on to the padded length. Quads suit only SIPLOG_CLONED code, but Pairs round alike.
template <class Lanes = Quad>
[[gnu::always_inline]] inline double padded_dot(const double* a, const double* b, std::ptrdiff_t count) {
  constexpr std::ptrdiff_t width = sizeof(Lanes) / sizeof(double);
  Lanes sums[4 / width]{};
  for (std::ptrdiff_t i = 0; i < count; i += 4) {
#pragma GCC unroll 2
    for (std::ptrdiff_t k = 0; k < 4; k += width)
      sums[k / width] += load_lanes<Lanes>(a + i + k) * load_lanes<Lanes>(b + i + k);
  }
  if constexpr (width == 4) return total(sums[0]);
  const Lanes sum = sums[0] + sums[4 / width - 1];
  return sum[0] + sum[1];
}

/// y += factor x, on to a multiple of the lanes
template <class Lanes = Quad>
[[gnu::always_inline]] inline void padded_add(double factor, const double* x, double* y,
                                              std::ptrdiff_t count) {
  for (std::ptrdiff_t i = 0; i < count; i += sizeof(Lanes) / sizeof(double))
    store_lanes(load_lanes<Lanes>(y + i) + factor * load_lanes<Lanes>(x + i), y + i);
}

inline double dot(const double* a, const double* b, std::ptrdiff_t count) {
  double sum = padded_dot<Pair>(a, b, count - 3);
  for (std::ptrdiff_t i = count / 4 * 4; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

inline double dot(std::span<const double> a, std::span<const double> b) {
  assert(a.size() <= b.size());
  return dot(a.data(), b.data(), std::ssize(a));
}

/// y += factor x
inline void add_scaled(double factor, const double* x, double* y, std::ptrdiff_t count) {
  padded_add<Pair>(factor, x, y, count - 1);
  if (count % 2 == 1) y[count - 1] += factor * x[count - 1];
}

/// NaN counts for nothing.
inline double largest_magnitude(const double* values, std::ptrdiff_t count) {
  const auto raised = [](Pair largest, Pair pair) {
    const Pair size = pair > -pair ? pair : -pair;
    return size > largest ? size : largest;
  };
  Pair first{};
  Pair second{};
  std::ptrdiff_t i = 0;
  for (; i + 4 <= count; i += 4) {
    first = raised(first, load_lanes<Pair>(values + i));
    second = raised(second, load_lanes<Pair>(values + i + 2));
  }
  first = raised(first, second);
  double largest = std::max(first[0], first[1]);
  for (; i < count; ++i) largest = std::max(largest, std::abs(values[i]));
  return largest;
}

/// Replaces the upper triangle of A, by rows, with R such that A = R'R. False if A is not positive definite.
bool cholesky(double* a, std::ptrdiff_t order);
bool cholesky(long double* a, std::ptrdiff_t order);

/// logdet R'R, for rows that lie `stride` apart
inline double logdet_of_factor(const double* r, std::ptrdiff_t order, std::ptrdiff_t stride) {
  // One more factor cannot overflow.
  constexpr double safe_product = 1e100;
  double sum = 0;
  double product = 1;
  for (std::ptrdiff_t k = 0; k < order; ++k) {
    product *= r[k * stride + k];
    if (product > 1 / safe_product && product < safe_product) continue;
    sum += std::log(product);
    product = 1;
  }
  return 2 * (sum + std::log(product));
}
inline double logdet_of_factor(const double* r, std::ptrdiff_t order) {
  return logdet_of_factor(r, order, order);
}

/// b = R^-T b
inline void solve_forward(const double* r, std::ptrdiff_t order, double* b) {
  for (std::ptrdiff_t k = 0; k < order; ++k) {
    if (b[k] == 0) continue;
    b[k] /= r[k * order + k];
    add_scaled(-b[k], r + k * order + k + 1, b + k + 1, order - k - 1);
  }
}

/// b = R^-1 b
inline void solve_backward(const double* r, std::ptrdiff_t order, double* b) {
  for (std::ptrdiff_t k = order - 1; k >= 0; --k) {
    b[k] = (b[k] - dot(r + k * order + k + 1, b + k + 1, order - k - 1)) / r[k * order + k];
  }
}

/// Column i of (R'R)^-1, times a factor
inline void column_of_inverse(const double* r, std::ptrdiff_t order, std::ptrdiff_t i, double factor,
                              double* column) {
  std::fill_n(column, order, 0.0);
  column[i] = factor;
  solve_forward(r, order, column);
  solve_backward(r, order, column);
}

/// out += factor S v, for the symmetric S whose upper triangle is in a square. An empty S is 0.
inline void add_product(double factor, std::span<const double> S, std::span<const double> v, double* out) {
  const auto n = std::ssize(v);
  assert(S.empty() || std::ssize(S) == n * n);
  for (std::ptrdiff_t i = 0; i < n && !S.empty(); ++i) {
    out[i] += factor * dot(&S[i * n + i], &v[i], n - i);
    add_scaled(factor * v[i], S.data() + i * n + i + 1, out + i + 1, n - i - 1);
  }
}

inline std::size_t order_of(const std::vector<double>& square) {
  return std::lround(std::sqrt(square.size()));
}

inline double trace_of(const std::vector<double>& square) {
  double sum = 0;
  for (std::size_t e = 0, stride = order_of(square) + 1; e < square.size(); e += stride) sum += square[e];
  return sum;
}

}  // namespace siplog
