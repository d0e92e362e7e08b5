#pragma once

#include "algebra/team.hpp"

// Factors and inverses of small positive definite squares, for stages that need them between other work.
// Rows are formed in strips, which may read up to `strip` entries past the end of a square. The members of a
// team take strips of one entry. For a matrix in registers the order is a constant, and rows are plain
// pointers.
namespace siplog::SIPLOG_TARGET {

constexpr int strip = 4;
/// Added to a Gram matrix's diagonal, this keeps the pivot of a column of zeros positive, and its square too.
constexpr double least_pivot = 1e-200;

/// sums -= sum over k of factors[k] times row k of a strip
template <int width>
SIPLOG_INLINED_STAGE void subtract_rows(auto factors, auto rows, int m, int count, Real (&sums)[width]) {
  SIPLOG_UNROLL_TILE
  for (int k = 0; k < count; ++k, rows = rows + m) {
    const Real factor = in_register(factors[k]);
    SIPLOG_UNROLL
    for (int c = 0; c < width; ++c) sums[c] -= factor * rows[c];
  }
}

template <int width, class Order>
SIPLOG_INLINED_STAGE Mask factor_in_strips(const Team& team, auto a, Order order, auto out) {
  const int m = order;
  Mask definite = all_lanes();
  SIPLOG_UNROLL_TILE
  for (int i = 0; i < m; ++i, a = a + m) {
    const auto row = out + i * m;
    Real inverse = splat(0);
    team.sync();
    SIPLOG_UNROLL_TILE
    for (int first = i; first < m; first += width * team.size()) {
      const int j = first + team.rank();
      Real rest[width] = {};
      if (j < m) {
        SIPLOG_UNROLL
        for (int c = 0; c < width; ++c) rest[c] = in_register((a + j)[c]);
        subtract_rows(row, out + j, m, i, rest);
      }
      if (first == i) {
        const Real pivot = team.of_member(rest[0], 0);
        definite = definite && pivot > tiny;
        inverse = 1 / pivot;
      }
      auto below = out + (j * m + i);
      SIPLOG_UNROLL
      for (int c = 0; c < width; ++c, below = below + m) {
        if (j + c >= m) break;
        (row + j)[c] = rest[c];
        below[0] = rest[c] * inverse;
      }
    }
    if (team.rank() == 0) row[i] = inverse;
  }
  team.sync();
  return definite;
}

/// A = L D L', from the upper triangle of A. `out`, which may be A, gets L below the diagonal, 1 / D on it
/// and D L' above it. Returns the lanes in which A is positive definite.
SIPLOG_LARGE_SHARED_STAGE Mask factor_definite(ConstRow a, int m, Row out, Team team = {}) {
  return team.is_one() ? factor_in_strips<strip>({}, a, m, out) : factor_in_strips<1>(team, a, m, out);
}

/// logdet A from its factors, and NaN in the lanes in which it is not definite
SIPLOG_STAGE Real logdet_of_factors(auto factors, int m, Mask definite) {
  LogOfProduct inverse;
  SIPLOG_UNROLL_TILE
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

template <int width, class Order>
SIPLOG_INLINED_STAGE void invert_in_strips(const Team& team, auto factors, Order order, auto out) {
  const int m = order;
  SIPLOG_UNROLL_TILE
  for (int i = m - 1; i >= 0; --i) {
    const auto row = factors + i * m;
    const Real inverse = row[i];
    Real own = splat(team.rank() == 0 ? 1 : 0);
    team.sync();
    SIPLOG_UNROLL_TILE
    for (int j = i + 1 + team.rank(); j < m; j += width * team.size()) {
      Real sums[width] = {};
      subtract_rows(row + (i + 1), out + ((i + 1) * m + j), m, m - i - 1, sums);
      SIPLOG_UNROLL
      for (int c = 0; c < width; ++c) {
        if (j + c >= m) break;
        const Real entry = sums[c] * inverse;
        (out + (i * m + j))[c] = out[(j + c) * m + i] = entry;
        own -= (row + j)[c] * entry;
      }
    }
    own = team.sum(own);
    if (team.rank() == 0) out[i * m + i] = own * inverse;
  }
  team.sync();
}

/// The whole of A^-1 from its factors, by L'A^-1 = D^-1 L^-1, from the last row up.
SIPLOG_LARGE_SHARED_STAGE void invert_definite(ConstRow factors, int m, Row out, Team team = {}) {
  team.is_one() ? invert_in_strips<strip>({}, factors, m, out) : invert_in_strips<1>(team, factors, m, out);
}

/// Replaces the factors with the upper triangular R = sqrt(D) L', for which A = R'R.
SIPLOG_STAGE void take_root(Row factors, int m, Team team = {}) {
  for (int i = 0; i < m; ++i) {
    const Row row = factors + i * m;
    const Real scale = sqrt(row[i]);
    team.fill(row, i, 0);
    team.write(row[i], 1 / scale);
    team.for_each(m - i - 1, [&](int k) { row[i + 1 + k] *= scale; });
  }
}

}  // namespace siplog::SIPLOG_TARGET
