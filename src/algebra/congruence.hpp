#pragma once

#include <bit>

#include "algebra/product.hpp"

// The scaling of the reduced step's features, across lanes.
namespace siplog::SIPLOG_TARGET {

/// Congruences in doubles. A register block is `rows` rows and `columns` columns of `group` numbers, of which
/// a CUDA thread has room for the most.
struct InDoubles {
  using Number = Real;
  static constexpr int matrices_in_a_number = 1;
  static constexpr int columns = lane_count == 1 ? 2 : 1;
  static constexpr int rows = lane_count == 1 ? 5 : 3;
  static constexpr int group = lane_count == 1 ? 6 : 4;

  SIPLOG_STAGE static void store(Real sum, Real weight, Row out, int /*height*/) { out[0] = weight * sum; }
};

/// In floats, two matrices at once. The results are doubles again.
struct InFloats {
  using Number = FloatPair;
  static constexpr int matrices_in_a_number = 2;
  static constexpr int columns = lane_count == 1 ? 2 : 1;
  static constexpr int rows = lane_count == 1 ? 5 : 2;
  static constexpr int group = 6;

  SIPLOG_STAGE static void store(FloatPair sum, Real weight, Row out, int height) {
    out[0] = weight * part_of<0>(sum);
    out[height] = weight * part_of<1>(sum);
  }
};

/// The work space that `congruences` needs, in multiples of m.
constexpr int congruence_work = std::max(InDoubles::rows * InDoubles::group, InFloats::rows* InFloats::group);

/// Rows i0 onwards of U A_f U', for `group` numbers. If U is triangular, their upper triangles need only the
/// trailing part of A_f, which saves two thirds of the work.
template <class Precision, bool triangular, int rows, int group>
SIPLOG_INLINED_STAGE void congruent_rows(ConstRow U, const ConstRow* A, ConstRow scale, int m, int i0,
                                         Row out, int height, Row half) {
  using Number = typename Precision::Number;
  constexpr int columns = Precision::columns;
  const auto number = [](Real stored) { return std::bit_cast<Number>(stored); };
  ConstRow own = U + i0 * m;
  const int first = triangular ? i0 : 0;
  for (int l = first; l < m; ++l) {
    // half = U 2A. The diagonal of A is not doubled, so it is added twice.
    Number sum[rows][group] = {};
    const auto add = [&](int k, int e) {
      Number factor[rows];
      SIPLOG_UNROLL
      for (int i = 0; i < rows; ++i) factor[i] = number(own[i * m + k]);
      SIPLOG_UNROLL
      for (int f = 0; f < group; ++f) {
        const Number entry = number(in_register(A[f][e]));
        SIPLOG_UNROLL
        for (int i = 0; i < rows; ++i) sum[i][f] += factor[i] * entry;
      }
    };
    int e = packed(first, l, m);
    for (int k = first; k < l; e += m - ++k) add(k, e);
    add(l, e);
    for (int k = l; k < m; ++k) add(k, e++);
    SIPLOG_UNROLL
    for (int c = 0; c < rows * group; ++c)
      half[l * rows * group + c] = std::bit_cast<Real>(sum[c / group][c % group]);
  }
  for (int j0 = i0; j0 < m; j0 += columns) {
    Number sum[columns][rows * group] = {};
    for (int l = triangular ? j0 : 0; l < m; ++l) {
      Number factor[columns];
      SIPLOG_UNROLL
      for (int j = 0; j < columns; ++j) factor[j] = number(U[(j == 0 || j0 + j < m ? j0 + j : j0) * m + l]);
      SIPLOG_UNROLL
      for (int c = 0; c < rows * group; ++c) {
        const Number entry = number(half[l * rows * group + c]);
        SIPLOG_UNROLL
        for (int j = 0; j < columns; ++j) sum[j][c] += factor[j] * entry;
      }
    }
    SIPLOG_UNROLL
    for (int c = 0; c < columns * rows; ++c) {
      const int i = i0 + c % rows;
      const int j = j0 + c / rows;
      if (i > j || j >= m) continue;
      const int e = packed(i, j, m);
      const Real weight = 0.5 * scale[e];
      SIPLOG_UNROLL
      for (int f = 0; f < group; ++f)
        Precision::store(sum[c / rows][c % rows * group + f], weight,
                         out + (f * Precision::matrices_in_a_number * height + e), height);
    }
  }
}

template <class Precision, bool triangular, int group>
SIPLOG_SHARED_STAGE void congruent_group(ConstRow U, const ConstRow* A, ConstRow scale, int m, Row out,
                                         int height, Row half) {
  int i0 = 0;
  for (; i0 + Precision::rows <= m; i0 += Precision::rows)
    congruent_rows<Precision, triangular, Precision::rows, group>(U, A, scale, m, i0, out, height, half);
  for (; i0 < m; ++i0) congruent_rows<Precision, triangular, 1, group>(U, A, scale, m, i0, out, height, half);
}

/// (U A U') .* scale, packed, for `count` - 1 matrices that lie `stride` apart and then one more. Each A is
/// packed with its off-diagonal entries doubled, as the gradient of A . X is. The results lie `height` apart.
template <class Precision, bool triangular>
SIPLOG_STAGE void congruences(ConstRow U, ConstRow matrices, int stride, ConstRow last, int count,
                              ConstRow scale, int m, Row out, int height, Row half) {
  constexpr int size = Precision::group;
  const auto matrix = [&](int f) { return f + 1 < count ? matrices + f * stride : last; };
  for (int f = 0; f < count;) {
    // A last group that overlaps the one before costs less than two matrices on their own.
    const bool whole = count >= size && count - f > 1;
    const int first = whole && f + size > count ? count - size : f;
    ConstRow group[size];
    SIPLOG_UNROLL
    for (int k = 0; k < size; ++k) group[k] = matrix(first + k);
    const Row own = out + first * Precision::matrices_in_a_number * height;
    if (whole) congruent_group<Precision, triangular, size>(U, group, scale, m, own, height, half);
    if (!whole) congruent_group<Precision, triangular, 1>(U, group, scale, m, own, height, half);
    f += whole ? size : 1;
  }
}

/// The same in floats, for `count` matrices that follow each other. If that is odd, there is one more result.
/// `pairs` holds a square and then half as many matrices.
template <bool triangular>
SIPLOG_STAGE void congruences_in_floats(ConstRow U, ConstRow matrices, int count, ConstRow scale, int m,
                                        Row out, int height, Row half, Row pairs) {
  const int n = triangle(m);
  const int halved = (count + 1) / 2;
  for (int e = 0; e < m * m; ++e) pairs[e] = std::bit_cast<Real>(pair_of(U[e], U[e]));
  const Row A = pairs + m * m;
  for (int f = 0; f < halved; ++f) {
    const ConstRow first = matrices + 2 * f * n;
    const ConstRow second = 2 * f + 1 < count ? first + n : first;
    for (int e = 0; e < n; ++e) A[f * n + e] = std::bit_cast<Real>(pair_of(first[e], second[e]));
  }
  congruences<InFloats, triangular>(pairs, A, n, A + (halved - 1) * n, halved, scale, m, out, height, half);
}

constexpr double root_two = 1.4142135623730951;

/// The scale with which the dot product of packed matrices is that of the whole ones.
SIPLOG_STAGE void write_entry_scale(int m, Row entry_scale, const Team& team = {}) {
  team.for_upper(m, [=](int i, int j, int e) { entry_scale[e] = splat(i == j ? 1 : root_two); });
}

/// One block of the products of `count` columns with each other. The last column stands in for missing ones.
template <int side, bool diagonal, class Weigh>
SIPLOG_STAGE void multiply_columns(ConstRow columns, int height, int count, int i0, int j0, Weigh weigh,
                                   Row out, const Team& team) {
  const auto column = [count](int k) { return k < count ? k : count - 1; };
  ConstRow left[side];
  ConstRow right[side];
  SIPLOG_UNROLL
  for (int c = 0; c < side; ++c) {
    left[c] = columns + column(i0 + c) * height;
    right[c] = columns + column(j0 + c) * height;
  }
  Real sums[side][side] = {};
  for (int e = team.rank(); e < height; e += team.size()) {
    Real row[side];
    SIPLOG_UNROLL
    for (int j = 0; j < side; ++j) row[j] = in_register(right[j][e]);
    SIPLOG_UNROLL
    for (int i = 0; i < side; ++i) {
      const Real factor = weigh(diagonal ? row[i] : in_register(left[i][e]), e);
      SIPLOG_UNROLL
      for (int j = diagonal ? i : 0; j < side; ++j) sums[i][j] += factor * row[j];
    }
  }
  SIPLOG_UNROLL
  for (int i = 0; i < side; ++i) {
    SIPLOG_UNROLL
    for (int j = diagonal ? i : 0; j < side; ++j) {
      const Real sum = team.sum(sums[i][j]);
      if (team.rank() == 0) out[column(i0 + i) * count + column(j0 + j)] = sum;
    }
  }
}

/// The upper triangle of Z'D Z for `count` columns, where weigh(entry, e) multiplies by D's entry e.
template <class Weigh>
SIPLOG_STAGE void multiply_all_columns(ConstRow Z, int height, int count, Weigh weigh, Row out,
                                       const Team& team) {
  constexpr int side = lane_count == 1 ? 6 : (many_registers ? 4 : 3);
  team.sync();
  for (int i = 0; i < count; i += side) {
    multiply_columns<side, true>(Z, height, count, i, i, weigh, out, team);
    for (int j = i + side; j < count; j += side)
      multiply_columns<side, false>(Z, height, count, i, j, weigh, out, team);
  }
  team.sync();
}

SIPLOG_SHARED_STAGE void multiply_all_columns(ConstRow Z, int height, int count, Row out,
                                              const Team& team = {}) {
  multiply_all_columns(
      Z, height, count, [](Real entry, int /*e*/) { return entry; }, out, team);
}

}  // namespace siplog::SIPLOG_TARGET
