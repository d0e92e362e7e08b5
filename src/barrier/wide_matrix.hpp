#pragma once

#include <numeric>
#include "algebra/dense.hpp"

#include "barrier/finite_problem.hpp"

// Squares in extended precision, by rows.
namespace siplog {

/// Replaces a symmetric A = L L' with L^-1. False if A is not positive definite.
inline bool invert_cholesky_factor(WideVector& a, std::ptrdiff_t m) {
  if (!cholesky(a.data(), m)) return false;
  for (std::ptrdiff_t i = 0; i < m; ++i) {
    for (std::ptrdiff_t j = 0; j < i; ++j) {
      Wide sum = 0;
      for (std::ptrdiff_t k = j; k < i; ++k) sum -= a[k * m + i] * a[k * m + j];
      a[i * m + j] = sum / a[i * m + i];
      a[j * m + i] = 0;
    }
    a[i * m + i] = 1 / a[i * m + i];
  }
  return true;
}

/// out = C A C', for a lower triangular C and a symmetric A
inline void congruence(const WideVector& C, const WideVector& A, std::ptrdiff_t m, double* out) {
  WideVector row(m);
  for (std::ptrdiff_t i = 0; i < m; ++i) {
    for (std::ptrdiff_t j = 0; j <= i; ++j) {
      Wide sum = 0;
      for (std::ptrdiff_t k = 0; k <= i; ++k) sum += C[i * m + k] * A[j * m + k];
      row[j] = sum;
    }
    for (std::ptrdiff_t j = 0; j <= i; ++j) {
      Wide sum = 0;
      for (std::ptrdiff_t k = 0; k <= j; ++k) sum += row[k] * C[j * m + k];
      out[i * m + j] = out[j * m + i] = static_cast<double>(sum);
    }
  }
}

/// Directions of x, in extended precision.
struct Basis {
  std::vector<WideVector> columns;

  [[nodiscard]] Eigen::Index size() const { return std::ssize(columns); }
  void slopes(const Affine& form, double* out) const {
    for (const WideVector& column : columns) *out++ = static_cast<double>(form.rate(column.data()));
  }
  [[nodiscard]] Vector slopes(const WideVector& gradient) const {
    Vector all(size());
    for (Eigen::Index k = 0; k < size(); ++k)
      all[k] = static_cast<double>(
          std::inner_product(gradient.begin(), gradient.end(), columns[k].begin(), Wide{}));
    return all;
  }
  [[nodiscard]] WideVector times(const double* weights) const {
    WideVector sum(columns[0].size());
    for (std::size_t i = 0; i < sum.size(); ++i) {
      Wide own = 0;
      for (std::size_t k = 0; k < columns.size(); ++k) own += columns[k][i] * weights[k];
      sum[i] = own;
    }
    return sum;
  }
  [[nodiscard]] Basis times(const Matrix& change) const {
    Basis changed;
    for (Eigen::Index k = 0; k < change.cols(); ++k) changed.columns.push_back(times(change.col(k).data()));
    return changed;
  }
};

}  // namespace siplog
