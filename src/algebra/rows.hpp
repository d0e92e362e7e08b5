#pragma once

#include <algorithm>
#include <cstddef>
#include <vector>

// Linear algebra on vectors that stand side by side: entry i of every vector is in row i, and rows are
// `stride` long, which is a multiple of 4.
namespace siplog {

/// A small matrix whose row i has its first `first_length + i` entries, up to `length`.
struct Coefficients {
  const double* data;
  int rows;
  int length;
  int first_length;
  std::ptrdiff_t row_step = length;
  std::ptrdiff_t step = 1;

  static Coefficients lower(const std::vector<double>& square, int order) {
    return {square.data(), order, order, 1};
  }
  /// The first `count` of the vectors, as rows.
  static Coefficients transposed(const double* vectors, int length, std::ptrdiff_t stride, int count) {
    return {vectors, count, length, length, 1, stride};
  }
  [[nodiscard]] int length_of(int row) const { return std::min(length, first_length + row); }
};

/// Each vector of `out` is the matrix times that of `in`.
void transform(const Coefficients& matrix, const double* in, std::ptrdiff_t stride, std::vector<double>& out);
/// Adds `share` times each vector's squared length.
void add_squares(double share, const double* vectors, int length, std::ptrdiff_t stride, double* out);

/// Gram-Schmidt on the rows, which does not mind how they are scaled. It leaves Q' in their place, the upper
/// triangular R, and each row's length. A row that depends on the earlier ones gets zeros, and 0 on R's
/// diagonal. Returns the first such row, or -1.
int orthogonalise(double* rows, int order, std::ptrdiff_t stride, double* R, double* lengths);
/// L = R^-T L for a lower triangular L, with zeros in the rows where R's diagonal is 0.
void divide_by_factor(const double* R, int order, double* L);

}  // namespace siplog
