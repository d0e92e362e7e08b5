#pragma once

#include "algebra/arithmetic.hpp"

// Factors and inverses of small positive definite squares, for stages that need them between other work.
// Rows are formed in strips, which may read up to `strip` entries past the end of a square.
namespace siplog::SIPLOG_TARGET {

constexpr int strip = 4;
/// Added to a Gram matrix's diagonal, this keeps the pivot of a column of zeros positive, and its square too.
constexpr double least_pivot = 1e-200;

/// sums -= sum over k of factors[k] times row k of a strip
SIPLOG_STAGE void subtract_rows(ConstRow factors, ConstRow rows, int m, int count, Real (&sums)[strip]) {
  for (int k = 0; k < count; ++k, rows = rows + m) {
    const Real factor = in_register(factors[k]);
    SIPLOG_UNROLL
    for (int c = 0; c < strip; ++c) sums[c] -= factor * rows[c];
  }
}

/// A = L D L', from the upper triangle of A. `out`, which may be A, gets L below the diagonal, 1 / D on it
/// and D L' above it. Returns the lanes in which A is positive definite.
SIPLOG_SHARED_STAGE Mask factor_definite(ConstRow a, int m, Row out) {
  Mask definite = all_lanes();
  for (int i = 0; i < m; ++i, a = a + m) {
    const Row row = out + i * m;
    Row below = row + i;
    Real inverse = splat(0);
    for (int j = i; j < m; j += strip) {
      Real rest[strip];
      SIPLOG_UNROLL
      for (int c = 0; c < strip; ++c) rest[c] = in_register((a + j)[c]);
      subtract_rows(row, out + j, m, i, rest);
      if (j == i) {
        definite = definite && rest[0] > tiny;
        inverse = 1 / rest[0];
      }
      SIPLOG_UNROLL
      for (int c = 0; c < strip; ++c, below = below + m) {
        if (j + c >= m) break;
        (row + j)[c] = rest[c];
        below[0] = rest[c] * inverse;
      }
    }
    row[i] = inverse;
  }
  return definite;
}

/// logdet A from its factors, and NaN in the lanes in which it is not definite
SIPLOG_STAGE Real logdet_of_factors(ConstRow factors, int m, Mask definite) {
  LogOfProduct inverse;
  for (int i = 0; i < m; ++i) inverse.multiply(select(definite, factors[i * m + i], splat(1)));
  return only_in(definite, -inverse.value());
}

/// b = A^-1 b, from the factors
SIPLOG_STAGE void solve_definite(ConstRow factors, int m, Row b) {
  for (int i = 1; i < m; ++i) {
    Real rest = b[i];
    for (int k = 0; k < i; ++k) rest -= factors[i * m + k] * b[k];
    b[i] = rest;
  }
  for (int i = m - 1; i >= 0; --i) {
    Real rest = b[i];
    for (int j = m - 1; j > i; --j) rest -= factors[i * m + j] * b[j];
    b[i] = rest * factors[i * m + i];
  }
}

/// The whole of A^-1 from its factors, by L'A^-1 = D^-1 L^-1, from the last row up.
SIPLOG_SHARED_STAGE void invert_definite(ConstRow factors, int m, Row out) {
  for (int i = m - 1; i >= 0; --i) {
    const ConstRow row = factors + i * m;
    const Real inverse = row[i];
    Real own = splat(1);
    for (int j = i + 1; j < m; j += strip) {
      Real sums[strip] = {};
      subtract_rows(row + (i + 1), out + ((i + 1) * m + j), m, m - i - 1, sums);
      SIPLOG_UNROLL
      for (int c = 0; c < strip; ++c) {
        if (j + c >= m) break;
        const Real entry = sums[c] * inverse;
        (out + (i * m + j))[c] = out[(j + c) * m + i] = entry;
        own -= (row + j)[c] * entry;
      }
    }
    out[i * m + i] = own * inverse;
  }
}

/// Replaces the factors with the upper triangular R = sqrt(D) L', for which A = R'R.
SIPLOG_STAGE void take_root(Row factors, int m) {
  for (int i = 0; i < m; ++i) {
    const Row row = factors + i * m;
    const Real scale = sqrt(row[i]);
    fill(row, i, 0);
    row[i] = 1 / scale;
    for (int j = i + 1; j < m; ++j) row[j] *= scale;
  }
}

}  // namespace siplog::SIPLOG_TARGET
