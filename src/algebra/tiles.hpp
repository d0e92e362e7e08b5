#pragma once

#include "algebra/definite.hpp"
#include "algebra/eigen.hpp"

// Cubic work on one symmetric matrix, in the fastest memory that holds it: a CUDA thread's registers, a
// team's shared memory, or else the work space that the caller gives. entry(i, j, e) is the matrix, for i <=
// j at the packed position e.

namespace siplog::SIPLOG_TARGET {

/// A square in a thread's registers. A smaller matrix is padded with a multiple of the identity.
struct RegisterTile {
  static constexpr int side = register_tile > 0 ? register_tile : 1;
  using Order = std::integral_constant<int, side>;

  /// For much smaller orders the padding would cost more than the loads.
  SIPLOG_STAGE static bool suits(int m) { return m <= register_tile && 3 * m > 2 * register_tile; }

  template <class Entry>
  SIPLOG_INLINED_STAGE void load(int m, double padding, Entry entry) {
    for_upper([&](int i, int j) {
      numbers[i * side + j] = j < m ? entry(i, j, packed(i, j, m)) : splat(i == j ? padding : 0);
    });
  }

  template <class Visit>
  SIPLOG_INLINED_STAGE static void for_upper(Visit visit) {
    SIPLOG_UNROLL_TILE
    for (int i = 0; i < side; ++i) {
      SIPLOG_UNROLL_TILE
      for (int j = i; j < side; ++j) visit(i, j);
    }
  }

  SIPLOG_INLINED_STAGE Real* row() { return numbers; }
  SIPLOG_INLINED_STAGE Mask factor() { return factor_in_strips<1>({}, row(), Order{}, row()); }

  Real numbers[side * side];
};

struct Determinant {
  Mask definite;
  /// NaN where the matrix is not positive definite.
  Real logarithm;
};

// These three are calls of their own, so that nothing else competes for the registers.

template <class Entry>
SIPLOG_LARGE_STAGE Determinant determinant_in_registers(int m, Entry entry) {
  RegisterTile tile;
  tile.load(m, 1, entry);
  const Mask definite = tile.factor();
  return {definite, logdet_of_factors(tile.row(), RegisterTile::side, definite)};
}

SIPLOG_LARGE_STAGE Determinant invert_in_registers(ConstRow square, int m, Row inverse) {
  RegisterTile tile;
  RegisterTile inverted;
  tile.load(m, 1, [=](int i, int j, int /*e*/) { return square[i * m + j]; });
  const Mask definite = tile.factor();
  const Determinant found{definite, logdet_of_factors(tile.row(), RegisterTile::side, definite)};
  invert_in_strips<1>({}, tile.row(), RegisterTile::Order{}, inverted.row());
  RegisterTile::for_upper([&](int i, int j) {
    if (j < m) inverse[i * m + j] = inverted.numbers[i * RegisterTile::side + j];
  });
  return found;
}

template <class Entry>
SIPLOG_LARGE_STAGE void tridiagonalize_in_registers(int m, Entry entry, Row diagonal, Row off) {
  RegisterTile tile;
  Real vectors[3][RegisterTile::side];
  tile.load(m, 0, entry);
  tridiagonalize(tile.row(), RegisterTile::Order{}, vectors[0], vectors[1], vectors[2]);
  SIPLOG_UNROLL_TILE
  for (int i = 0; i < RegisterTile::side; ++i) {
    if (i < m) diagonal[i] = vectors[0][i];
    if (i < m) off[i] = vectors[1][i];
  }
}

/// `work` holds a square.
template <class Entry>
SIPLOG_STAGE Determinant determinant_of(const Team& team, int m, Entry entry, Row work) {
  if (RegisterTile::suits(m)) return determinant_in_registers(m, entry);
  const Row square = team.work_space(0, m * m, work);
  team.for_upper(m, [&](int i, int j, int e) { square[i * m + j] = entry(i, j, e); });
  const Mask definite = factor_definite(square, m, square, team);
  return {definite, logdet_of_factors(square, m, definite)};
}

/// Writes at least the upper triangle of the inverse of a square's upper triangle, unless it is not positive
/// definite in one of the `required` lanes. `factors` is work space, and may be the square.
SIPLOG_STAGE Determinant invert_square(const Team& team, ConstRow square, int m, Mask required, Row factors,
                                       Row inverse) {
  if (RegisterTile::suits(m)) return invert_in_registers(square, m, inverse);
  factors = team.work_space(0, m * m, factors);
  const Mask definite = factor_definite(square, m, factors, team);
  if (any(required && !definite)) return {definite, Real{}};
  const Row own = team.work_space(m * m, m * m, inverse);
  invert_definite(factors, m, own, team);
  if (&own[0] != &inverse[0]) team.copy(own, m * m, inverse);
  return {definite, logdet_of_factors(factors, m, definite)};
}

struct Tridiagonal {
  ConstRow diagonal, off;
};

/// With the matrix's eigenvalues. `work` holds m^2 + 3 m numbers, and may hold the result.
template <class Entry>
SIPLOG_STAGE Tridiagonal tridiagonal_form(const Team& team, int m, Entry entry, Row work) {
  work = team.work_space(0, m * m + 3 * m, work);
  const Row diagonal = work + m * m;
  const Row off = diagonal + m;
  if (RegisterTile::suits(m)) {
    tridiagonalize_in_registers(m, entry, diagonal, off);
  } else {
    team.for_upper(m, [&](int i, int j, int e) { work[i * m + j] = entry(i, j, e); });
    tridiagonalize(work, m, diagonal, off, off + m, team);
  }
  return {diagonal, off};
}

}  // namespace siplog::SIPLOG_TARGET
