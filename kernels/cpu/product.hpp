#pragma once

#include <algorithm>
#include <type_traits>

#include "batch/lane_algebra.hpp"
#include "batch/primitives.hpp"
#include "support/interruption.hpp"

// Matrix products across lanes, in register blocks.
namespace siplog::SIPLOG_TARGET {

/// The side of a block whose sums, with one row of an operand, fill the vector registers.
constexpr int block_side = lane_count == 8 ? 5 : 3;

struct View {
  Real* at;
  int row_stride;
  int column_stride;
};

/// Calls store(i, j, sum over k of a(i, k) b(k, j)) for one block, with k from `first` to `last`.
template <int height, int width, class Store>
[[gnu::always_inline]] inline void multiply_block(View a, View b, int i0, int j0, int first, int last,
                                                  Store store) {
  Real sum[height][width] = {};
  const Real* left = a.at + i0 * a.row_stride + first * a.column_stride;
  const Real* right = b.at + j0 * b.column_stride + first * b.row_stride;
  for (int k = first; k < last; ++k, left += a.column_stride, right += b.row_stride) {
    Real row[width];
#pragma GCC unroll 8
    for (int j = 0; j < width; ++j) row[j] = in_register(right[j * b.column_stride]);
#pragma GCC unroll 8
    for (int i = 0; i < height; ++i) {
      const Real factor = in_register(left[i * a.row_stride]);
#pragma GCC unroll 8
      for (int j = 0; j < width; ++j) sum[i][j] += factor * row[j];
    }
  }
#pragma GCC unroll 8
  for (int i = 0; i < height; ++i) {
#pragma GCC unroll 8
    for (int j = 0; j < width; ++j) store(i0 + i, j0 + j, sum[i][j]);
  }
}

/// Calls visit(side) with the block side, as a type, that covers order m with the least waste.
template <class Visit>
void with_block_side(int m, Visit visit) {
  const auto cover = [m](int side) { return (m + side - 1) / side * side; };
  if (m == 1) return visit(std::integral_constant<int, 1>{});
  if (m == 2 || (m == 4 && block_side < 4)) return visit(std::integral_constant<int, 2>{});
  if constexpr (block_side == 5) {
    if (m >= 5 && m != 6 && 15 * cover(5) <= 16 * cover(4)) return visit(std::integral_constant<int, 5>{});
    if (m != 3 && m != 6) return visit(std::integral_constant<int, 4>{});
  }
  visit(std::integral_constant<int, 3>{});
}

/// Calls visit(i0, j0) for blocks that cover a square, or its upper triangle. The last ones overlap their
/// neighbours, so no block is ragged.
template <int side, class Visit>
[[gnu::always_inline]] inline void for_blocks(int m, bool upper_only, Visit visit) {
  for (int i = 0; i < m; i += side) {
    checkpoint_at_order(m);
    for (int j = upper_only ? i : 0; j < m; j += side) visit(std::min(i, m - side), std::min(j, m - side));
  }
}

/// c = a b, for squares of order m
inline void multiply(Real* c, View a, View b, int m, Form form) {
  with_block_side(m, [&](auto side) {
    constexpr int s = decltype(side)::value;
    for_blocks<s>(m, form == Form::symmetric, [&](int i0, int j0) {
      const int first = form == Form::upper_left ? i0 : 0;
      const int last = form == Form::upper_right ? j0 + s : m;
      multiply_block<s, s>(a, b, i0, j0, first, last, [&](int i, int j, Real sum) { c[i * m + j] = sum; });
    });
  });
  for (int i = 1; i < m && form == Form::symmetric; ++i) {
    for (int j = 0; j < i; ++j) c[i * m + j] = c[j * m + i];
  }
}

}  // namespace siplog::SIPLOG_TARGET
