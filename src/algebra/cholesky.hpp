#pragma once

#include "algebra/product.hpp"

// Cholesky factors A = R'R and triangular solves across lanes.
namespace siplog::SIPLOG_TARGET {

/// Upper triangles by rows: row(k)[j] is entry (k, j), and row k + 1 starts step(k) further on.
struct PackedRows {
  int order;
  [[nodiscard]] SIPLOG_STAGE int start(int k) const { return packed(k, 0, order); }
  [[nodiscard]] SIPLOG_STAGE int step(int k) const { return order - k - 1; }
};

struct SquareRows {
  int order;
  [[nodiscard]] SIPLOG_STAGE int start(int k) const { return k * order; }
  [[nodiscard]] SIPLOG_STAGE int step(int /*k*/) const { return order; }
};

/// Factors A + diag(added) into r, which may be a itself. `added(k)` is entry k. `inverse` receives 1 / R_kk.
/// Lanes that are not positive definite are returned, and hold no factor.
/// It reads up to block_side entries past the end of r.
template <class Added, class Rows>
SIPLOG_STAGE Mask cholesky(ConstRow a, Added added, Row r, Row inverse, Rows rows) {
  constexpr int s = block_side;
  const int n = rows.order;
  Mask failed{};
  for (int i0 = 0; i0 < n; i0 += s) {
    checkpoint_at_order(n);
    const int height = n - i0 < s ? n - i0 : s;
    for (int j0 = i0; j0 < n; j0 += s) {
      Real sum[s][s] = {};
      ConstRow above = r;
      for (int k = 0; k < i0; above = above + rows.step(k++)) {
        Real row[s];
        SIPLOG_UNROLL
        for (int j = 0; j < s; ++j) row[j] = above[j0 + j];
        SIPLOG_UNROLL
        for (int i = 0; i < s; ++i) {
          const Real factor = above[i0 + i];
          SIPLOG_UNROLL
          for (int j = 0; j < s; ++j) sum[i][j] += factor * row[j];
        }
      }
      const int width = n - j0 < s ? n - j0 : s;
      SIPLOG_UNROLL
      for (int i = 0; i < s; ++i) {
        if (i >= height) break;
        const int start = rows.start(i0 + i);
        if (j0 == i0) {
          const Real pivot = a[start + i0 + i] - sum[i][i] + added(i0 + i);
          const Mask good = pivot > tiny && pivot < huge;
          failed = failed || !good;
          inverse[i0 + i] = inverse_sqrt(select(good, pivot, splat(1)));
          r[start + i0 + i] = pivot * inverse[i0 + i];
        }
        Real row[s] = {};
        SIPLOG_UNROLL
        for (int j = 0; j < s; ++j) {
          if (j < width && (j0 > i0 || j > i))
            r[start + j0 + j] = row[j] = (a[start + j0 + j] - sum[i][j]) * inverse[i0 + i];
        }
        SIPLOG_UNROLL
        for (int later = i + 1; later < s; ++later) {
          const Real factor = r[start + i0 + later];
          SIPLOG_UNROLL
          for (int j = 0; j < s; ++j) sum[later][j] += factor * row[j];
        }
      }
    }
  }
  return failed;
}

/// b = R^-T b, four rows of R at a time so that b is read and written less often
SIPLOG_STAGE void solve_forward(ConstRow r, ConstRow inverse, int n, Row b) {
  const PackedRows rows{n};
  int k = 0;
  for (; k + 4 <= n; k += 4) {
    ConstRow row[4];
    Real known[4];
    SIPLOG_UNROLL
    for (int i = 0; i < 4; ++i) {
      row[i] = r + rows.start(k + i);
      Real rest = b[k + i];
      for (int above = 0; above < i; ++above) rest -= row[above][k + i] * known[above];
      b[k + i] = known[i] = rest * inverse[k + i];
    }
    for (int j = k + 4; j < n; ++j)
      b[j] -= (row[0][j] * known[0] + row[1][j] * known[1]) + (row[2][j] * known[2] + row[3][j] * known[3]);
  }
  for (; k < n; ++k) {
    b[k] *= inverse[k];
    for (int j = k + 1; j < n; ++j) b[j] -= r[rows.start(k) + j] * b[k];
  }
}

/// x = R^-1 b
SIPLOG_STAGE void solve_backward(ConstRow r, ConstRow inverse, int n, ConstRow b, Row x) {
  for (int k = n - 1; k >= 0; --k) {
    // The newest unknown comes last, so the rest of the sum need not wait for it.
    ConstRow row = r + packed(k, k, n);
    Real rest = k + 2 < n ? b[k] - dot(row + 2, x + k + 2, n - k - 2) : b[k];
    if (k + 1 < n) rest -= row[1] * x[k + 1];
    x[k] = rest * inverse[k];
  }
}

/// X = X R^-T, for squares
SIPLOG_STAGE void solve_rows(ConstRow r, int m, Row x) {
  for (int k = m - 1; k >= 0; --k) {
    checkpoint_at_order(m);
    ConstRow row = r + k * m;
    const Real inverse = 1 / row[k];
    int i = 0;
    for (; i + block_side <= m; i += block_side) {
      Real sum[block_side] = {};
      for (int j = m - 1; j > k; --j) {
        SIPLOG_UNROLL
        for (int c = 0; c < block_side; ++c) sum[c] += row[j] * x[(i + c) * m + j];
      }
      SIPLOG_UNROLL
      for (int c = 0; c < block_side; ++c) x[(i + c) * m + k] = (x[(i + c) * m + k] - sum[c]) * inverse;
    }
    for (; i < m; ++i) {
      Real sum{};
      for (int j = m - 1; j > k; --j) sum += row[j] * x[i * m + j];
      x[i * m + k] = (x[i * m + k] - sum) * inverse;
    }
  }
}

}  // namespace siplog::SIPLOG_TARGET
