#pragma once

#include <limits>
#include <span>
#include <utility>
#include <vector>

#include "algebra/sizes.hpp"
#include SIPLOG_LANES

// The cone method's arithmetic, with one instance in each lane.
namespace siplog::SIPLOG_TARGET::cone {

using Reals = std::vector<Real>;

inline Real larger(Real a, Real b) { return a > b ? a : b; }
inline Real smaller(Real a, Real b) { return a < b ? a : b; }
inline Real positive_or(Real value, Real otherwise) {
  return (value > 0) & (value < HUGE_VAL) ? value : otherwise;
}
inline Real unless(Mask good, Real value) {
  return good ? value : splat(std::numeric_limits<double>::quiet_NaN());
}

/// sum term(k), in chains that do not wait for each other
template <class Term>
[[gnu::always_inline]] inline Real sum_of(int count, Term term) {
  Real sums[4]{};
  int k = 0;
  for (; k + 4 <= count; k += 4) {
    SIPLOG_UNROLL
    for (int c = 0; c < 4; ++c) sums[c] += term(k + c);
  }
  for (; k < count; ++k) sums[0] += term(k);
  return count < 4 ? sums[0] : (sums[0] + sums[1]) + (sums[2] + sums[3]);
}

inline Real inner(ConstRow a, ConstRow b, int count) {
  return sum_of(count, [=](int k) { return a[k] * b[k]; });
}

/// sums[i][j] = a[i] . b[j], in registers
template <int Rows, int Columns>
[[gnu::always_inline]] inline void inner_products(const ConstRow (&a)[Rows], const ConstRow (&b)[Columns],
                                                  int count, Real (&out)[Rows][Columns]) {
  Real sums[Rows][Columns]{};
  for (int k = 0; k < count; ++k) {
    Real right[Columns];
    SIPLOG_UNROLL
    for (int j = 0; j < Columns; ++j) right[j] = in_register(b[j][k]);
    SIPLOG_UNROLL
    for (int i = 0; i < Rows; ++i) {
      const Real left = in_register(a[i][k]);
      SIPLOG_UNROLL
      for (int j = 0; j < Columns; ++j) sums[i][j] += left * right[j];
    }
  }
  SIPLOG_UNROLL
  for (int e = 0; e < Rows * Columns; ++e) out[e / Columns][e % Columns] = sums[e / Columns][e % Columns];
}

/// out = A B', for squares by rows
[[gnu::noinline]] inline void multiply_transposed(ConstRow A, ConstRow B, int order, Row out) {
  const auto within = [order](int i) { return i < order ? i : order - 1; };
  for (int i = 0; i < order; i += 3) {
    for (int j = 0; j < order; j += 3) {
      Real sums[3][3];
      inner_products<3, 3>({A + i * order, A + within(i + 1) * order, A + within(i + 2) * order},
                           {B + j * order, B + within(j + 1) * order, B + within(j + 2) * order}, order,
                           sums);
      SIPLOG_UNROLL
      for (int e = 0; e < 9; ++e) out[within(i + e / 3) * order + within(j + e % 3)] = sums[e / 3][e % 3];
    }
  }
}

/// Eliminates in a packed upper triangle, which leaves the pivots on its diagonal. Says where all are
/// positive.
[[gnu::noinline]] inline Mask is_definite(Row packed_matrix, int order) {
  Mask definite = Real{} == 0;
  Row row = packed_matrix;
  for (int rest = order; rest > 0; row += rest--) {
    definite &= row[0] > 0;
    const Real inverse = 1 / row[0];
    Row below = row + rest;
    for (int i = 1; i < rest; below += rest - i++) {
      const Real factor = row[i] * inverse;
      for (int j = i; j < rest; ++j) below[j - i] -= factor * row[j];
    }
  }
  return definite;
}

/// Inverts a positive definite square in place, by Gauss and Jordan's method.
inline void invert(Row square, int order) {
  for (int k = 0; k < order; ++k) {
    Row pivot_row = square + k * order;
    const Real inverse = 1 / pivot_row[k];
    pivot_row[k] = splat(1);
    for (int j = 0; j < order; ++j) pivot_row[j] *= inverse;
    for (int i = 0; i < order; ++i) {
      if (i == k) continue;
      Row row = square + i * order;
      const Real factor = row[k];
      row[k] = Real{};
      for (int j = 0; j < order; ++j) row[j] -= factor * pivot_row[j];
    }
  }
}

}  // namespace siplog::SIPLOG_TARGET::cone
