#pragma once

#include <algorithm>
#include <type_traits>

#include "algebra/team.hpp"

// Matrix products across lanes, in register blocks.
namespace siplog::SIPLOG_TARGET {

/// The side of a block whose sums, with one row of an operand, fill the vector registers.
constexpr int block_side = many_registers ? 5 : 3;

struct View {
  ConstRow at;
  int row_stride;
  int column_stride;
};

/// Calls store(i, j, sum over k of a(i, k) b(k, j)) for one block, with k from `first` to `last`.
template <int height, int width, class Store>
SIPLOG_INLINED_STAGE void multiply_block(View a, View b, int i0, int j0, int first, int last, Store store) {
  Real sum[height][width] = {};
  ConstRow left = a.at + i0 * a.row_stride + first * a.column_stride;
  ConstRow right = b.at + j0 * b.column_stride + first * b.row_stride;
  for (int k = first; k < last; ++k, left = left + a.column_stride, right = right + b.row_stride) {
    Real row[width];
    SIPLOG_UNROLL
    for (int j = 0; j < width; ++j) row[j] = in_register(right[j * b.column_stride]);
    SIPLOG_UNROLL
    for (int i = 0; i < height; ++i) {
      const Real factor = in_register(left[i * a.row_stride]);
      SIPLOG_UNROLL
      for (int j = 0; j < width; ++j) sum[i][j] += factor * row[j];
    }
  }
  SIPLOG_UNROLL
  for (int i = 0; i < height; ++i) {
    SIPLOG_UNROLL
    for (int j = 0; j < width; ++j) store(i0 + i, j0 + j, sum[i][j]);
  }
}

/// Calls visit(side) with the block side, as a type, that covers order m with the least waste.
template <class Visit>
SIPLOG_STAGE void with_block_side(int m, Visit visit) {
  const auto cover = [m](int side) { return (m + side - 1) / side * side; };
  if (m == 1) return visit(std::integral_constant<int, 1>{});
  if constexpr (block_side == 5) {
    if (m >= 5 && m != 6 && 15 * cover(5) <= 16 * cover(4)) return visit(std::integral_constant<int, 5>{});
    if (m > 3 && m != 6) return visit(std::integral_constant<int, 4>{});
  }
  visit(std::integral_constant<int, 3>{});
}

/// Calls visit(start, length) for spans that cover `first` to m, with the length as a type. Spans of 3 end in
/// one or two of 2. The last of longer ones overlaps its neighbour.
template <int side, class Visit>
SIPLOG_INLINED_STAGE void for_spans(int first, int m, Visit visit) {
  for (int i = first; i < m;) {
    if constexpr (side == 3) {
      if (m - i == 2 || m - i == 4) {
        visit(i, std::integral_constant<int, 2>{});
        i += 2;
        continue;
      }
    }
    visit(i < m - side ? i : m - side, std::integral_constant<int, side>{});
    i += side;
  }
}

/// c = a b, for squares of order m
SIPLOG_STAGE void multiply(Row c, View a, View b, int m, Form form) {
  with_block_side(m, [&](auto side) {
    constexpr int s = decltype(side)::value;
    for_spans<s>(0, m, [&](int i0, auto height) {
      checkpoint_at_order(m);
      for_spans<s>(form == Form::symmetric ? i0 : 0, m, [&](int j0, auto width) {
        constexpr int columns = decltype(width)::value;
        const int first = form == Form::upper_left ? i0 : 0;
        const int last = form == Form::upper_right ? j0 + columns : m;
        multiply_block<decltype(height)::value, columns>(a, b, i0, j0, first, last,
                                                         [&](int i, int j, Real sum) { c[i * m + j] = sum; });
      });
    });
  });
  for (int i = 1; i < m && form == Form::symmetric; ++i) {
    for (int j = 0; j < i; ++j) c[i * m + j] = c[j * m + i];
  }
}

}  // namespace siplog::SIPLOG_TARGET
