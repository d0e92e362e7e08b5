#include "algebra/rows.hpp"

#include "algebra/dense.hpp"

namespace siplog {
namespace {

/// A row whose part outside the earlier ones is this small, relatively, adds no information.
constexpr double dependent_part = 1e-11;

template <int quads>
[[gnu::always_inline]] inline void transform_quads(const Coefficients& matrix, const double* in,
                                                   std::ptrdiff_t stride, double* out) {
  for (int i = 0; i < matrix.rows; ++i) {
    Quad sums[quads]{};
    const double* entry = matrix.data + i * matrix.row_step;
    for (int j = 0, end = matrix.length_of(i); j < end; ++j, entry += matrix.step) {
#pragma GCC unroll 4
      for (int k = 0; k < quads; ++k) sums[k] += *entry * load_lanes<Quad>(in + j * stride + 4 * k);
    }
#pragma GCC unroll 4
    for (int k = 0; k < quads; ++k) store_lanes(sums[k], out + i * stride + 4 * k);
  }
}

SIPLOG_CLONED void transform_all(const Coefficients& matrix, const double* in, std::ptrdiff_t stride,
                                 double* out) {
  std::ptrdiff_t k = 0;
  for (; k + 16 <= stride; k += 16) transform_quads<4>(matrix, in + k, stride, out + k);
  for (; k < stride; k += 4) transform_quads<1>(matrix, in + k, stride, out + k);
}

}  // namespace

void transform(const Coefficients& matrix, const double* in, std::ptrdiff_t stride,
               std::vector<double>& out) {
  if (std::ssize(out) < matrix.rows * stride) out.resize(matrix.rows * stride);
  transform_all(matrix, in, stride, out.data());
}

SIPLOG_CLONED void add_squares(double share, const double* vectors, int length, std::ptrdiff_t stride,
                               double* out) {
  for (std::ptrdiff_t k = 0; k < stride; k += 4) {
    Quad sum{};
    for (int i = 0; i < length; ++i) {
      const Quad entry = load_lanes<Quad>(vectors + i * stride + k);
      sum += entry * entry;
    }
    store_lanes(load_lanes<Quad>(out + k) + share * sum, out + k);
  }
}

SIPLOG_CLONED int orthogonalise(double* rows, int order, std::ptrdiff_t stride, double* R, double* lengths) {
  int first_dependent = -1;
  for (int j = 0; j < order; ++j) {
    double* row = rows + j * stride;
    double squares = 0;
    for (int i = 0; i < j; ++i) {
      const double along = R[i * order + j] = padded_dot(rows + i * stride, row, stride);
      padded_add(-along, rows + i * stride, row, stride);
      R[j * order + i] = 0;
      squares += along * along;
    }
    const double rest_squared = padded_dot(row, row, stride);
    const double rest = std::sqrt(rest_squared);
    lengths[j] = std::sqrt(squares + rest_squared);
    const bool independent = rest > dependent_part * lengths[j];
    if (!independent && first_dependent < 0) first_dependent = j;
    R[j * order + j] = independent ? rest : 0;
    const double inverse = independent ? 1 / rest : 0;
    for (std::ptrdiff_t k = 0; k < stride; k += 4) store_lanes(inverse * load_lanes<Quad>(row + k), row + k);
  }
  return first_dependent;
}

void divide_by_factor(const double* R, int order, double* L) {
  for (int j = 0; j < order; ++j) {
    double* row = L + j * order;
    for (int i = 0; i < j; ++i) add_scaled(-R[i * order + j], L + i * order, row, i + 1);
    const double inverse = R[j * order + j] > 0 ? 1 / R[j * order + j] : 0;
    for (int i = 0; i <= j; ++i) row[i] *= inverse;
  }
}

}  // namespace siplog
