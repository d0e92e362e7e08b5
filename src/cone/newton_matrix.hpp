#pragma once

#include <algorithm>

#include "algebra/arithmetic.hpp"
#include "cone/elimination.hpp"
#include "device/arena.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// sums[i][j] = a[i] . b[j], in registers
template <int Rows, int Columns>
SIPLOG_INLINED_STAGE void inner_products(const ConstRow (&a)[Rows], const ConstRow (&b)[Columns], int count,
                                         Real (&out)[Rows][Columns]) {
  Real sums[Rows][Columns]{};
  for (int k = 0; k < count; ++k) {
    Real right[Columns];
    SIPLOG_UNROLL
    for (int j = 0; j < Columns; ++j) right[j] = in_register(b[j][k]);
    SIPLOG_UNROLL
    for (int i = 0; i < Rows; ++i) {
      const Real left = in_register(a[i][k]);
      SIPLOG_UNROLL
      for (int j = 0; j < Columns; ++j) sums[i][j] += left * right[j];
    }
  }
  SIPLOG_UNROLL
  for (int e = 0; e < Rows * Columns; ++e) out[e / Columns][e % Columns] = sums[e / Columns][e % Columns];
}

/// A quasi-definite matrix, and in its place the factors L D L'. The sparse columns come first in memory, and
/// then the dense triangle by rows.
class NewtonMatrix {
 public:
  SIPLOG_STAGE NewtonMatrix(const EliminationTable& pattern, Arena& arena)
      : values(arena.numbers(std::ssize(pattern.rows) + triangle_size(pattern.size() - pattern.sparse()))),
        size_(pattern.size()),
        sparse_(pattern.sparse()),
        starts_(pattern.starts.data()),
        rows_(pattern.rows.data()),
        inverses_(arena.numbers(size_)) {}

  /// Of an entry on or below the diagonal.
  [[nodiscard]] SIPLOG_STAGE int position(int row, int column) const {
    if (column >= sparse_) return dense_row(row) + column - sparse_;
    // nvcc 13.0 compiles libstdc++'s std::lower_bound to wrong device code.
    int first = starts_[column];
    for (int end = starts_[column + 1]; first < end;) {
      const int middle = first + (end - first) / 2;
      rows_[middle] < row ? first = middle + 1 : end = middle;
    }
    return first;
  }

  /// Adds value(b) at (unknowns[a], unknowns[b]), for some b. A call for each a covers each pair once.
  template <class Entry>
  SIPLOG_INLINED_STAGE void add_line(std::span<const int> unknowns, int a, Entry value) {
    const int own = unknowns[a];
    if (own < sparse_) {
      for (int b = a, e = starts_[own]; b < std::ssize(unknowns); ++b) {
        while (rows_[e] != unknowns[b]) ++e;
        values[e] += value(b);
      }
      return;
    }
    Row row = values + dense_row(own);
    const int first_dense = sparse_;
    for (int b = a; b >= 0 && unknowns[b] >= first_dense; --b) row[unknowns[b] - first_dense] += value(b);
  }

  /// += weight v v'
  SIPLOG_LARGE_STAGE void add_outer(std::span<const int> unknowns, ConstRow v, Real weight) {
    for (int a = 0; a < std::ssize(unknowns); ++a) {
      const Real factor = weight * v[a];
      add_line(unknowns, a, [=](int b) { return factor * v[b]; });
    }
  }

  /// += sum_k weight(k) v_k v_k', for `count` vectors that follow each other
  template <class Weight>
  SIPLOG_STAGE void add_gram(std::span<const int> unknowns, ConstRow v, int count, Weight weight) {
    const int length = static_cast<int>(unknowns.size());
    if (count < panel || length < panel || unknowns[0] < sparse_) {
      for (int k = 0; k < count; ++k) add_outer(unknowns, v + k * length, weight(k));
      return;
    }
    for (int first = 0; first < count; first += cached_vectors) {
      checkpoint_at_order(length);
      Real weights[cached_vectors];
      const int taken = std::min(int{cached_vectors}, count - first);
      for (int k = 0; k < taken; ++k) weights[k] = weight(first + k);
      add_dense_gram(unknowns, v + first * length, weights, taken);
    }
  }

  /// pivot(k, value) returns the pivot to use.
  template <class Pivot>
  SIPLOG_STAGE void factor(Pivot pivot) {
    for (int k = 0; k < sparse_; ++k) {
      const std::span<const int> below(rows_ + starts_[k] + 1, rows_ + starts_[k + 1]);
      Row column = values.data() + starts_[k] + 1;
      inverses_[k] = 1 / pivot(k, column[-1]);
      add_outer(below, column, -inverses_[k]);
      for (int a = 0; a < std::ssize(below); ++a) column[a] *= inverses_[k];
    }
    // A row holds L D until its pivot is known.
    ConstRow inverses = inverses_.data() + sparse_;
    for (int first = 0; first < size_ - sparse_; first += panel) {
      if (first % 64 == 60) checkpoint();
      const int end = std::min(first + panel, size_ - sparse_);
      const int done = eliminate_panel(first, end);
      for (int i = first; i < end; ++i) {
        Row row = dense(i);
        for (int j = done; j < i; ++j) row[j] -= dot(row, dense(j), j);
        const Real squares = sum_of(i, [=](int j) {
          const Real entry = row[j];
          row[j] = entry * inverses[j];
          return entry * row[j];
        });
        inverses_[sparse_ + i] = 1 / pivot(sparse_ + i, row[i] - squares);
      }
    }
  }

  SIPLOG_LARGE_STAGE void solve(Row x) {
    for (int k = 0; k < sparse_; ++k) {
      const Real own = x[k];
      for (int e = starts_[k] + 1; e < starts_[k + 1]; ++e) x[rows_[e]] -= values[e] * own;
    }
    Row tail = x + sparse_;
    for (int i = 0; i < size_ - sparse_; ++i) tail[i] -= dot(dense(i), tail, i);
    for (int k = 0; k < size_; ++k) x[k] *= inverses_[k];
    for (int i = size_ - sparse_ - 1; i > 0; --i) {
      const Real own = tail[i];
      ConstRow row = dense(i);
      for (int j = 0; j < i; ++j) tail[j] -= row[j] * own;
    }
    for (int k = sparse_ - 1; k >= 0; --k) {
      const int first = starts_[k] + 1;
      x[k] -= sum_of(starts_[k + 1] - first, [&](int e) { return values[first + e] * x[rows_[first + e]]; });
    }
  }

  Numbers values;

 private:
  static constexpr int panel = 4;
  static constexpr int cached_vectors = 32;

  SIPLOG_STAGE static std::ptrdiff_t triangle_size(std::ptrdiff_t order) { return order * (order + 1) / 2; }
  [[nodiscard]] SIPLOG_STAGE int dense_row(int row) const {
    return starts_[sparse_] + static_cast<int>(triangle_size(row - sparse_));
  }
  SIPLOG_STAGE Row dense(int i) { return values + dense_row(sparse_ + i); }

  /// In blocks that stay in registers. The last ones overlap those before them.
  SIPLOG_LARGE_SHARED_STAGE void add_dense_gram(std::span<const int> unknowns, ConstRow v,
                                                const Real* weights, int count) {
    constexpr int width = many_registers ? panel : 2;
    const int length = static_cast<int>(unknowns.size());
    Real left[cached_vectors][panel];
    for (int next_row = 0; next_row < length; next_row += panel) {
      const int a = std::min(next_row, length - panel);
      for (int k = 0; k < count; ++k) {
        SIPLOG_UNROLL
        for (int i = 0; i < panel; ++i) left[k][i] = weights[k] * v[k * length + a + i];
      }
      for (int next_column = 0; next_column < a + panel; next_column += width) {
        const int b = std::min(next_column, a + panel - width);
        Real sums[panel][width]{};
        for (int k = 0; k < count; ++k) {
          Real right[width];
          SIPLOG_UNROLL
          for (int j = 0; j < width; ++j) right[j] = in_register(v[k * length + b + j]);
          SIPLOG_UNROLL
          for (int e = 0; e < panel * width; ++e)
            sums[e / width][e % width] += left[k][e / width] * right[e % width];
        }
        SIPLOG_UNROLL
        for (int i = 0; i < panel; ++i) {
          Row row = values + dense_row(unknowns[a + i]);
          SIPLOG_UNROLL
          for (int j = 0; j < width; ++j) {
            if (a + i >= next_row && b + j >= next_column && b + j <= a + i)
              row[unknowns[b + j] - sparse_] += sums[i][j];
          }
        }
      }
    }
  }

  /// Eliminates from the rows of a whole panel three columns at a time, and returns how many that were.
  SIPLOG_LARGE_SHARED_STAGE int eliminate_panel(int first, int end) {
    if (end - first < panel) return 0;
    const Row rows[panel]{dense(first), dense(first + 1), dense(first + 2), dense(first + 3)};
    int j = 0;
    for (; j + 3 <= first; j += 3) {
      const ConstRow earlier[3]{dense(j), dense(j + 1), dense(j + 2)};
      Real sums[panel][3];
      inner_products<panel, 3>({rows[0], rows[1], rows[2], rows[3]}, earlier, j, sums);
      SIPLOG_UNROLL
      for (int i = 0; i < panel; ++i) {
        Row own = rows[i] + j;
        own[0] -= sums[i][0];
        own[1] -= sums[i][1] + own[0] * earlier[1][j];
        own[2] -= sums[i][2] + own[0] * earlier[2][j] + own[1] * earlier[2][j + 1];
      }
    }
    return j;
  }

  int size_;
  int sparse_;
  const int* starts_;
  const int* rows_;
  Numbers inverses_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
