#pragma once

#include "algebra/product.hpp"

// Cholesky factors of one large matrix at a time, with vectors along its rows. A lane's worth of them would
// overflow the cache.
namespace siplog::SIPLOG_TARGET {

/// An upper triangle in panels: panel p holds columns p * panel_width onwards, and every row down to its end.
/// A panel's rows are consecutive in memory, so the factorisation streams through them.
class Panels {
 public:
  static constexpr int vectors = lane_count == 8 ? 3 : 2;
  static constexpr int width = vectors * lane_count;
  /// The rows that are finished together.
  static constexpr int rows = lane_count == 8 ? 8 : 4;

  /// The order is padded to whole blocks of rows, with the identity.
  explicit Panels(int order)
      : order_(order), padded_((order + rows - 1) / rows * rows), count_((padded_ + width - 1) / width) {}

  [[nodiscard]] int order() const { return order_; }
  [[nodiscard]] int padded() const { return padded_; }
  [[nodiscard]] int count() const { return count_; }
  /// In vectors: where panel p starts, and the size of all.
  static int start(int p) { return triangle(p) * width * vectors; }
  [[nodiscard]] int size() const { return start(count_); }
  static double& entry(Real* matrix, int i, int j) {
    return reinterpret_cast<double*>(matrix + start(j / width))[i * width + j % width];
  }

 private:
  int order_;
  int padded_;
  int count_;
};

/// Finishes rows i0 to i0 + Panels::rows of panel p of the factor, in its first `used` vectors.
template <int used>
bool factor_panel_rows(Real* a, const double* added, Real* r, double* inverse, int i0, int p) {
  constexpr int s = Panels::rows;
  Real* panel = r + Panels::start(p);
  const double* left = &Panels::entry(r, 0, i0);
  Real sum[s][used];
#pragma GCC unroll 8
  for (int i = 0; i < s; ++i) {
#pragma GCC unroll 4
    for (int v = 0; v < used; ++v) sum[i][v] = a[Panels::start(p) + (i0 + i) * Panels::vectors + v];
  }
  for (int k = 0; k < i0; ++k) {
#pragma GCC unroll 8
    for (int i = 0; i < s; ++i) {
      const Real factor = splat(left[k * Panels::width + i]);
#pragma GCC unroll 4
      for (int v = 0; v < used; ++v) sum[i][v] -= factor * panel[k * Panels::vectors + v];
    }
  }
  const bool on_diagonal = i0 / Panels::width == p;
#pragma GCC unroll 8
  for (int i = 0; i < s; ++i) {
    Real* row = panel + (i0 + i) * Panels::vectors;
    if (on_diagonal) {
      for (int v = 0; v < used; ++v) row[v] = sum[i][v];
      const double pivot = Panels::entry(r, i0 + i, i0 + i) + added[i0 + i];
      if (!(pivot > tiny && pivot < huge)) return false;
      inverse[i0 + i] = 1 / std::sqrt(pivot);
    }
#pragma GCC unroll 4
    for (int v = 0; v < used; ++v) row[v] = sum[i][v] *= inverse[i0 + i];
#pragma GCC unroll 8
    for (int later = i + 1; later < s; ++later) {
      const Real factor = splat(left[(i0 + i) * Panels::width + later]);
#pragma GCC unroll 4
      for (int v = 0; v < used; ++v) sum[later][v] -= factor * sum[i][v];
    }
  }
  return true;
}

/// Factors A + diag(added) into r. Only the entries right of r's diagonal mean anything; `inverse` holds 1 /
/// R_kk. Panel by panel, so that a matrix that is not positive definite is found out early.
inline bool factor_panels(const Panels& shape, Real* a, const double* added, Real* r, double* inverse) {
  for (int p = 0; p < shape.count(); ++p) {
    const int end = std::min(shape.padded(), (p + 1) * Panels::width);
    const int used = (end - p * Panels::width + lane_count - 1) / lane_count;
    for (int i0 = 0; i0 < end; i0 += Panels::rows) {
      const auto finish = used == Panels::vectors ? factor_panel_rows<Panels::vectors>
                                                  : (used == 1 ? factor_panel_rows<1> : factor_panel_rows<2>);
      if (!finish(a, added, r, inverse, i0, p)) return false;
    }
  }
  return true;
}

/// b = R^-T b. b is padded with zeros to whole panels.
inline void solve_panels_forward(const Panels& shape, Real* r, const double* inverse, Real* b) {
  auto* x = reinterpret_cast<double*>(b);
  for (int p = 0; p < shape.count(); ++p) {
    const Real* panel = r + Panels::start(p);
    const int first = p * Panels::width;
    Real even[Panels::vectors] = {};
    Real odd[Panels::vectors] = {};
    for (int k = 0; k < first; k += 2) {
#pragma GCC unroll 4
      for (int v = 0; v < Panels::vectors; ++v) {
        even[v] += x[k] * panel[k * Panels::vectors + v];
        odd[v] += x[k + 1] * panel[(k + 1) * Panels::vectors + v];
      }
    }
    for (int v = 0; v < Panels::vectors; ++v) b[p * Panels::vectors + v] -= even[v] + odd[v];
    const int end = std::min(shape.order(), first + Panels::width);
    for (int k = first; k < end; ++k) {
      const double known = x[k] *= inverse[k];
      const double* row = &Panels::entry(r, k, first);
      for (int j = k + 1; j < end; ++j) x[j] -= known * row[j - first];
    }
  }
}

/// b = R^-1 b. `partial` holds one vector for each row.
inline void solve_panels_backward(const Panels& shape, Real* r, const double* inverse, Real* b,
                                  Real* partial) {
  auto* x = reinterpret_cast<double*>(b);
  fill(partial, shape.order(), 0);
  for (int p = shape.count() - 1; p >= 0; --p) {
    const Real* panel = r + Panels::start(p);
    const int first = p * Panels::width;
    const int end = std::min(shape.order(), first + Panels::width);
    for (int k = end - 1; k >= first; --k) {
      const double* row = &Panels::entry(r, k, first);
      double rest = x[k];
      for (int c = 0; c < lane_count; ++c) rest -= partial[k][c];
      for (int j = end - 1; j > k; --j) rest -= row[j - first] * x[j];
      x[k] = rest * inverse[k];
    }
    Real known[Panels::vectors];
    for (int v = 0; v < Panels::vectors; ++v) known[v] = b[p * Panels::vectors + v];
    for (int k = 0; k < first; ++k) {
      Real sum = partial[k];
#pragma GCC unroll 4
      for (int v = 0; v < Panels::vectors; ++v) sum += panel[k * Panels::vectors + v] * known[v];
      partial[k] = sum;
    }
  }
}

}  // namespace siplog::SIPLOG_TARGET
