#pragma once

#include <array>
#include <cmath>
#include <cstddef>
#include <span>

// Small dense loops for the host's hot paths, where a general library's set-up would cost more than the work.
namespace siplog {

/// Four sums, in a fixed order, so the compiler may vectorise it.
inline double dot(const double* a, const double* b, std::ptrdiff_t count) {
  std::array<double, 4> sums{};
  std::ptrdiff_t i = 0;
  for (; i + 4 <= count; i += 4) {
    for (int k = 0; k < 4; ++k) sums[k] += a[i + k] * b[i + k];
  }
  for (; i < count; ++i) sums[0] += a[i] * b[i];
  return (sums[0] + sums[2]) + (sums[1] + sums[3]);
}

inline double dot(std::span<const double> a, std::span<const double> b) {
  return dot(a.data(), b.data(), std::ssize(a));
}

/// y += factor x
inline void add_scaled(double factor, const double* __restrict x, double* __restrict y,
                       std::ptrdiff_t count) {
  for (std::ptrdiff_t i = 0; i < count; ++i) y[i] += factor * x[i];
}

inline double largest_magnitude(const double* values, std::ptrdiff_t count) {
  std::array<double, 4> most{};
  const auto keep = [](double& largest, double value) {
    largest = std::abs(value) > largest ? std::abs(value) : largest;
  };
  std::ptrdiff_t i = 0;
  for (; i + 4 <= count; i += 4) {
    for (int k = 0; k < 4; ++k) keep(most[k], values[i + k]);
  }
  for (; i < count; ++i) keep(most[0], values[i]);
  for (int k = 1; k < 4; ++k) keep(most[0], most[k]);
  return most[0];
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
