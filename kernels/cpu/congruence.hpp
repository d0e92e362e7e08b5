#pragma once

#include <span>

#include "cpu/product.hpp"

// The scaling of the reduced step's features, across lanes.
namespace siplog::SIPLOG_TARGET {

/// out = (Pt A Pt') .* scale, packed. A is packed with its off-diagonal entries doubled, as the gradient of
/// A . X is. `full` and `half` are squares for work.
inline void congruence(Real* Pt, const Real* A, const Real* scale, int m, Real* out, Real* full, Real* half) {
  for (int i = 0, e = 0; i < m; ++i) {
    full[i * m + i] = A[e++];
    for (int j = i + 1; j < m; ++j) full[i * m + j] = full[j * m + i] = 0.5 * A[e++];
  }
  with_block_side(m, [&](auto side) {
    constexpr int s = decltype(side)::value;
    for_blocks<s>(m, false, [&](int i0, int j0) {
      multiply_block<s, s>({Pt, m, 1}, {full, m, 1}, i0, j0, 0, m,
                           [&](int i, int j, Real sum) { half[i * m + j] = sum; });
    });
    for_blocks<s>(m, true, [&](int i0, int j0) {
      multiply_block<s, s>({half, m, 1}, {Pt, 1, m}, i0, j0, 0, m, [&](int i, int j, Real sum) {
        if (j >= i) out[packed(i, j, m)] = sum * scale[packed(i, j, m)];
      });
    });
  });
}

/// A register block is this many rows of this many matrices.
constexpr int congruence_rows = 3;
constexpr int congruence_group = 4;
/// The work space that `triangular_congruences` needs, in multiples of m.
constexpr int congruence_work = congruence_rows * congruence_group;

/// Rows i0 onwards of U A_f U', for `group` matrices. Their upper triangles need only the trailing part of
/// A_f.
template <int rows, int group>
[[gnu::always_inline]] inline void congruent_rows(const Real* U, const Real* const* A, const Real* scale,
                                                  int m, int i0, Real* out, Real* half) {
  const Real* own = U + i0 * m;
  for (int l = i0; l < m; ++l) {
    // half = U 2A. The diagonal of A is not doubled, so it is added twice.
    Real sum[rows][group] = {};
    const auto add = [&](int k, std::ptrdiff_t e) {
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
    std::ptrdiff_t e = packed(i0, l, m);
    for (int k = i0; k < l; e += m - ++k) add(k, e);
    add(l, e);
    for (int k = l; k < m; ++k) add(k, e++);
    SIPLOG_UNROLL
    for (int c = 0; c < rows * group; ++c) half[l * rows * group + c] = sum[c / group][c % group];
  }
  const int n = triangle(m);
  for (int j = i0; j < m; ++j) {
    Real sum[rows * group] = {};
    for (int l = j; l < m; ++l) {
      const Real factor = U[j * m + l];
      SIPLOG_UNROLL
      for (int c = 0; c < rows * group; ++c) sum[c] += factor * half[l * rows * group + c];
    }
    SIPLOG_UNROLL
    for (int i = 0; i < rows; ++i) {
      if (i0 + i > j) break;
      const int e = packed(i0 + i, j, m);
      const Real weight = 0.5 * scale[e];
      SIPLOG_UNROLL
      for (int f = 0; f < group; ++f) out[f * n + e] = weight * sum[i * group + f];
    }
  }
}

template <int group>
[[gnu::noinline]] void congruent_group(const Real* U, const Real* const* A, const Real* scale, int m,
                                       Real* out, Real* half) {
  int i0 = 0;
  for (; i0 + congruence_rows <= m; i0 += congruence_rows)
    congruent_rows<congruence_rows, group>(U, A, scale, m, i0, out, half);
  for (; i0 < m; ++i0) congruent_rows<1, group>(U, A, scale, m, i0, out, half);
}

/// `congruence` for each A, with an upper triangular U, at a third of its cost. The results follow each
/// other.
inline void triangular_congruences(const Real* U, std::span<const Real* const> A, const Real* scale, int m,
                                   Real* out, Real* half) {
  const int count = static_cast<int>(A.size());
  for (int f = 0; f < count;) {
    // A last group that overlaps the one before costs less than two matrices on their own.
    const bool whole = count >= congruence_group && count - f > 1;
    const int first = whole ? std::min(f, count - congruence_group) : f;
    (whole ? congruent_group<congruence_group> : congruent_group<1>)(U, &A[first], scale, m,
                                                                     out + first * triangle(m), half);
    f += whole ? congruence_group : 1;
  }
}

}  // namespace siplog::SIPLOG_TARGET
