#pragma once

#include <algorithm>

#include "algebra/team.hpp"

// Symmetric eigenproblems across lanes: Householder reduction, then the QL method.
namespace siplog::SIPLOG_TARGET {

/// The square of a smaller norm would underflow.
constexpr double smallest_norm = 1e-150;
/// And the inverse of a smaller square overflow.
constexpr double least_square = 1e-290;
/// An entry off the diagonal that is this share of the matrix's size is 0.
constexpr double eigenvalue_round_off = 1e-15;

/// out = A v, for the rows and columns of an upper triangle from `first` on
SIPLOG_INLINED_STAGE void multiply_trailing(const Team& team, auto a, int m, int first, auto v, auto out) {
  if (!team.is_one()) {
    return team.for_each(m - first, [&](int own) {
      const int j = first + own;
      Real sum{};
      for (int i = first; i < m; ++i) sum += a[i < j ? i * m + j : j * m + i] * v[i];
      out[j] = sum;
    });
  }
  SIPLOG_UNROLL_TILE
  for (int j = first; j < m; ++j) out[j] = splat(0);
  SIPLOG_UNROLL_TILE
  for (int i = first; i + 1 < m; i += 2) {
    const auto upper = a + i * m;
    const auto lower = upper + m;
    const Real v_upper = v[i];
    const Real v_lower = v[i + 1];
    Real sum_upper = upper[i] * v_upper + upper[i + 1] * v_lower;
    Real sum_lower = upper[i + 1] * v_upper + lower[i + 1] * v_lower;
    SIPLOG_UNROLL_TILE
    for (int j = i + 2; j < m; ++j) {
      sum_upper += upper[j] * v[j];
      sum_lower += lower[j] * v[j];
      out[j] += upper[j] * v_upper + lower[j] * v_lower;
    }
    out[i] += sum_upper;
    out[i + 1] += sum_lower;
  }
  if ((m - first) % 2 == 1) out[m - 1] += a[m * m - 1] * v[m - 1];
}

/// Reduces the upper triangle of A to tridiagonal form. Row k is left holding reflection k right of the
/// diagonal, and its factor on it. `work` holds m numbers. For a matrix in registers the order is a constant,
/// and rows are plain pointers.
template <class Rows, class Order>
SIPLOG_STAGE void tridiagonalize(Rows a, Order order, Rows diagonal, Rows off, Rows work,
                                 const Team& team = {}) {
  const int m = order;
  SIPLOG_UNROLL_TILE
  for (int k = 0; k + 2 < m; ++k) {
    checkpoint_at_order(m);
    const Rows v = a + k * m;
    const Real norm = sqrt(team.dot(v + k + 1, v + k + 1, m - k - 1));
    const Real image = select(v[k + 1] > 0, -norm, norm);
    const Real head = v[k + 1] - image;
    const Real factor = select(norm > smallest_norm, -1 / (image * head), splat(0));
    team.alone([&] {
      diagonal[k] = v[k];
      off[k] = image;
      v[k + 1] = head;
      v[k] = factor;
    });
    // A -= v w' + w v', with p = factor A v and w = p - (factor v'p / 2) v
    multiply_trailing(team, a, m, k + 1, v, work);
    const Real along = 0.5 * factor * team.dot(work + k + 1, v + k + 1, m - k - 1);
    team.sync();
    SIPLOG_UNROLL_TILE
    for (int j = k + 1 + team.rank(); j < m; j += team.size()) work[j] = factor * (work[j] - along * v[j]);
    team.sync();
    SIPLOG_UNROLL_TILE
    for (int i = k + 1; i < m; ++i) {
      const Rows row = a + i * m;
      const Real v_i = v[i];
      const Real w_i = work[i];
      SIPLOG_UNROLL_TILE
      for (int j = i + team.rank(); j < m; j += team.size()) row[j] = row[j] - v_i * work[j] - w_i * v[j];
    }
    team.sync();
  }
  team.alone([&] {
    for (int k = m > 2 ? m - 2 : 0; k < m; ++k) {
      diagonal[k] = a[k * m + k];
      off[k] = k + 1 < m ? a[k * m + k + 1] : splat(0);
    }
  });
}

/// Replaces the reflections that `tridiagonalize` left with the rows of the basis that they make.
SIPLOG_STAGE void form_basis(Row a, int m) {
  for (int k = m - 1; k >= 0; --k) {
    checkpoint_at_order(m);
    // Rows and columns from k on become the product of reflections k - 1 onwards.
    for (int j = k + 1; j < m; ++j) a[k * m + j] = a[j * m + k] = splat(0);
    a[k * m + k] = splat(1);
    if (k == 0 || k == m - 1) continue;
    Row v = a + (k - 1) * m + k;
    for (int i = k; i < m; ++i) add_scaled(-v[-1] * dot(a + i * m + k, v, m - k), v, a + i * m + k, m - k);
  }
}

/// One QL sweep from the bottom to row l, with an explicit shift, which is not lost where the matrix has
/// split. Lanes outside `moving` keep every bit.
SIPLOG_STAGE void ql_sweep(Row basis, int m, int columns, int l, Mask moving, Row d, Row e) {
  // Wilkinson's shift: the eigenvalue of the top 2 by 2 block that is nearer to d[l].
  const Real half_gap = 0.5 * (d[l + 1] - d[l]);
  const Real root = sqrt(half_gap * half_gap + e[l] * e[l]);
  const Real shift = d[l] - e[l] * e[l] / select(half_gap < 0, half_gap - root, half_gap + root);
  Real p = d[m - 1] - shift;
  Real cosine = splat(1);
  Real sine = splat(0);
  for (int i = m - 2; i >= l; --i) {
    const Real squared = p * p + e[i] * e[i];
    const Mask turns = moving && squared > least_square;
    const Real inverse = inverse_sqrt(squared);
    const Real g = cosine * e[i];
    const Real h = cosine * p;
    const Real own = d[i] - shift;
    e[i + 1] = select(moving, select(turns, sine * squared * inverse, splat(0)), e[i + 1]);
    sine = select(turns, e[i] * inverse, splat(0));
    cosine = select(turns, p * inverse, splat(1));
    p = cosine * own - sine * g;
    d[i + 1] = select(moving, h + sine * (cosine * g + sine * own) + shift, d[i + 1]);
    Row upper = basis + i * m;
    Row lower = upper + m;
    for (int j = 0; j < columns; ++j) {
      const Real top = upper[j];
      const Real bottom = lower[j];
      lower[j] = cosine * bottom + sine * top;
      upper[j] = cosine * top - sine * bottom;
    }
  }
  e[l] = select(moving, sine * p, e[l]);
  d[l] = select(moving, cosine * p + shift, d[l]);
}

/// Replaces A with its eigenvectors, as rows, in no particular order. `work` holds 2 m numbers.
/// Off-diagonal entries may remain that are `accuracy` times their diagonal neighbours.
SIPLOG_STAGE void eigendecompose(Row a, int m, Row eigenvalues, Row work, Mask wanted, double accuracy = 0,
                                 bool with_vectors = true) {
  Row off = work + m;
  tridiagonalize(a, m, eigenvalues, off, work);
  if (with_vectors) form_basis(a, m);
  Real size = splat(0);
  for (int i = 0; i < m; ++i) size = max(size, abs(eigenvalues[i]) + abs(off[i]));
  for (int l = 0; l + 1 < m; ++l) {
    checkpoint_at_order(m);
    for (int sweep = 0; sweep < 30; ++sweep) {
      const Mask moving = wanted && abs(off[l]) > max(eigenvalue_round_off * size,
                                                      accuracy * min(eigenvalues[l], eigenvalues[l + 1]));
      if (!any(moving)) break;
      ql_sweep(a, m, with_vectors ? m : 0, l, moving, eigenvalues, off);
    }
  }
}

}  // namespace siplog::SIPLOG_TARGET
