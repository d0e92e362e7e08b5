#pragma once

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstring>
#include <span>

// Small dense loops for the host's hot paths, where a general library's set-up would cost more than the work.
namespace siplog {

using Pair [[gnu::vector_size(16)]] = double;

inline Pair load_pair(const double* from) { return Pair{from[0], from[1]}; }
inline void store_pair(Pair pair, double* to) { std::memcpy(to, &pair, sizeof pair); }

inline double dot(const double* a, const double* b, std::ptrdiff_t count) {
  Pair first{};
  Pair second{};
  std::ptrdiff_t i = 0;
  for (; i + 4 <= count; i += 4) {
    first += load_pair(a + i) * load_pair(b + i);
    second += load_pair(a + i + 2) * load_pair(b + i + 2);
  }
  first += second;
  double sum = first[0] + first[1];
  for (; i < count; ++i) sum += a[i] * b[i];
  return sum;
}

inline double dot(std::span<const double> a, std::span<const double> b) {
  return dot(a.data(), b.data(), std::ssize(a));
}

/// y += factor x
inline void add_scaled(double factor, const double* x, double* y, std::ptrdiff_t count) {
  for (std::ptrdiff_t i = 0; i + 2 <= count; i += 2)
    store_pair(load_pair(y + i) + factor * load_pair(x + i), y + i);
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
    first = raised(first, load_pair(values + i));
    second = raised(second, load_pair(values + i + 2));
  }
  first = raised(first, second);
  double largest = std::max(first[0], first[1]);
  for (; i < count; ++i) largest = std::max(largest, std::abs(values[i]));
  return largest;
}

/// Replaces the upper triangle of A, by rows, with R such that A = R'R. False if A is not positive definite.
inline bool cholesky(double* a, std::ptrdiff_t order) {
  for (std::ptrdiff_t k = 0; k < order; ++k) {
    double* row = a + k * order;
    if (!(row[k] > 0) || !std::isfinite(row[k])) return false;
    row[k] = std::sqrt(row[k]);
    const double inverse = 1 / row[k];
    for (std::ptrdiff_t j = k + 1; j < order; ++j) row[j] *= inverse;
    for (std::ptrdiff_t i = k + 1; i < order; ++i) {
      if (row[i] != 0) add_scaled(-row[i], row + i, a + i * order + i, order - i);
    }
  }
  return true;
}

/// logdet R'R
inline double logdet_of_factor(const double* r, std::ptrdiff_t order) {
  double sum = 0;
  double product = 1;
  for (std::ptrdiff_t k = 0; k < order; ++k) {
    product *= r[k * order + k];
    if (product > 1e-100 && product < 1e100) continue;
    sum += std::log(product);
    product = 1;
  }
  return 2 * (sum + std::log(product));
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

}  // namespace siplog
