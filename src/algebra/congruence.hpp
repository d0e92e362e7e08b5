#pragma once

#include "algebra/product.hpp"

// The scaling of the reduced step's features, across lanes.
namespace siplog::SIPLOG_TARGET {

/// A register block is this many rows and columns of this many matrices. A CUDA thread has the most
/// registers.
constexpr int congruence_columns = lane_count == 1 ? 2 : 1;
constexpr int congruence_rows = lane_count == 1 ? 5 : 3;
constexpr int congruence_group = lane_count == 1 ? 6 : 4;
/// The work space that `congruences` needs, in multiples of m.
constexpr int congruence_work = congruence_rows * congruence_group;

/// Rows i0 onwards of U A_f U', for `group` matrices. If U is triangular, their upper triangles need only the
/// trailing part of A_f, which saves two thirds of the work.
template <bool triangular, int rows, int group>
SIPLOG_INLINED_STAGE void congruent_rows(ConstRow U, const ConstRow* A, ConstRow scale, int m, int i0,
                                         Row out, int height, Row half) {
  ConstRow own = U + i0 * m;
  const int first = triangular ? i0 : 0;
  for (int l = first; l < m; ++l) {
    // half = U 2A. The diagonal of A is not doubled, so it is added twice.
    Real sum[rows][group] = {};
    const auto add = [&](int k, int e) {
      Real factor[rows];
      SIPLOG_UNROLL
      for (int i = 0; i < rows; ++i) factor[i] = own[i * m + k];
      SIPLOG_UNROLL
      for (int f = 0; f < group; ++f) {
        const Real entry = in_register(A[f][e]);
        SIPLOG_UNROLL
        for (int i = 0; i < rows; ++i) sum[i][f] += factor[i] * entry;
      }
    };
    int e = packed(first, l, m);
    for (int k = first; k < l; e += m - ++k) add(k, e);
    add(l, e);
    for (int k = l; k < m; ++k) add(k, e++);
    SIPLOG_UNROLL
    for (int c = 0; c < rows * group; ++c) half[l * rows * group + c] = sum[c / group][c % group];
  }
  for (int j0 = i0; j0 < m; j0 += congruence_columns) {
    Real sum[congruence_columns][rows * group] = {};
    for (int l = triangular ? j0 : 0; l < m; ++l) {
      Real factor[congruence_columns];
      SIPLOG_UNROLL
      for (int j = 0; j < congruence_columns; ++j)
        factor[j] = U[(j == 0 || j0 + j < m ? j0 + j : j0) * m + l];
      SIPLOG_UNROLL
      for (int c = 0; c < rows * group; ++c) {
        const Real entry = half[l * rows * group + c];
        SIPLOG_UNROLL
        for (int j = 0; j < congruence_columns; ++j) sum[j][c] += factor[j] * entry;
      }
    }
    SIPLOG_UNROLL
    for (int c = 0; c < congruence_columns * rows; ++c) {
      const int i = i0 + c % rows;
      const int j = j0 + c / rows;
      if (i > j || j >= m) continue;
      const int e = packed(i, j, m);
      const Real weight = 0.5 * scale[e];
      SIPLOG_UNROLL
      for (int f = 0; f < group; ++f) out[f * height + e] = weight * sum[c / rows][c % rows * group + f];
    }
  }
}

template <bool triangular, int group>
SIPLOG_SHARED_STAGE void congruent_group(ConstRow U, const ConstRow* A, ConstRow scale, int m, Row out,
                                         int height, Row half) {
  int i0 = 0;
  for (; i0 + congruence_rows <= m; i0 += congruence_rows)
    congruent_rows<triangular, congruence_rows, group>(U, A, scale, m, i0, out, height, half);
  for (; i0 < m; ++i0) congruent_rows<triangular, 1, group>(U, A, scale, m, i0, out, height, half);
}

/// (U A U') .* scale, packed, for `count` - 1 matrices that follow each other and then one more. Each A is
/// packed with its off-diagonal entries doubled, as the gradient of A . X is. The results lie `height` apart.
template <bool triangular>
SIPLOG_STAGE void congruences(ConstRow U, ConstRow matrices, ConstRow last, int count, ConstRow scale, int m,
                              Row out, int height, Row half) {
  const auto matrix = [&](int f) { return f + 1 < count ? matrices + f * triangle(m) : last; };
  for (int f = 0; f < count;) {
    // A last group that overlaps the one before costs less than two matrices on their own.
    const bool whole = count >= congruence_group && count - f > 1;
    const int first = whole && f + congruence_group > count ? count - congruence_group : f;
    ConstRow group[congruence_group];
    SIPLOG_UNROLL
    for (int k = 0; k < congruence_group; ++k) group[k] = matrix(first + k);
    if (whole)
      congruent_group<triangular, congruence_group>(U, group, scale, m, out + first * height, height, half);
    if (!whole) congruent_group<triangular, 1>(U, group, scale, m, out + first * height, height, half);
    f += whole ? congruence_group : 1;
  }
}

}  // namespace siplog::SIPLOG_TARGET
