#pragma once

#include <algorithm>

#include "algebra/arithmetic.hpp"

// Symmetric eigenproblems across lanes: Householder reduction, then the QL method.
namespace siplog::SIPLOG_TARGET {

/// The square of a smaller norm would underflow.
constexpr double smallest_norm = 1e-150;
/// And the inverse of a smaller square overflow.
constexpr double least_square = 1e-290;
/// An entry off the diagonal that is this share of the matrix's size is 0.
constexpr double eigenvalue_round_off = 1e-15;

/// Reduces the upper triangle of A to tridiagonal form. Row k is left holding reflection k right of the
/// diagonal, and its factor on it. `work` holds m numbers.
SIPLOG_STAGE void tridiagonalize(Row a, int m, Row diagonal, Row off, Row work) {
  for (int k = 0; k + 2 < m; ++k) {
    checkpoint_at_order(m);
    Row v = a + k * m;
    const Real norm = sqrt(dot(v + k + 1, v + k + 1, m - k - 1));
    diagonal[k] = v[k];
    off[k] = select(v[k + 1] > 0, -norm, norm);
    v[k + 1] -= off[k];
    const Real factor = select(norm > smallest_norm, -1 / (off[k] * v[k + 1]), splat(0));
    v[k] = factor;

    // A -= v w' + w v', with p = factor A v and w = p - (factor v'p / 2) v
    fill(work + k + 1, m - k - 1, 0);
    int i = k + 1;
    for (; i + 1 < m; i += 2) {
      ConstRow first = a + i * m;
      ConstRow second = first + m;
      const Real v_first = v[i];
      const Real v_second = v[i + 1];
      Real sum_first = first[i] * v_first + first[i + 1] * v_second;
      Real sum_second = first[i + 1] * v_first + second[i + 1] * v_second;
      for (int j = i + 2; j < m; ++j) {
        sum_first += first[j] * v[j];
        sum_second += second[j] * v[j];
        work[j] += first[j] * v_first + second[j] * v_second;
      }
      work[i] += sum_first;
      work[i + 1] += sum_second;
    }
    if (i < m) work[i] += a[i * m + i] * v[i];
    const Real along = 0.5 * factor * dot(work + k + 1, v + k + 1, m - k - 1);
    for (int j = k + 1; j < m; ++j) work[j] = factor * (work[j] - along * v[j]);
    for (i = k + 1; i < m; ++i) {
      Row row = a + i * m;
      const Real v_i = v[i];
      const Real w_i = work[i];
      for (int j = i; j < m; ++j) row[j] = row[j] - v_i * work[j] - w_i * v[j];
    }
  }
  for (int k = m > 2 ? m - 2 : 0; k < m; ++k) {
    diagonal[k] = a[k * m + k];
    off[k] = k + 1 < m ? a[k * m + k + 1] : splat(0);
  }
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
