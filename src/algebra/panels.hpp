#pragma once

#include <type_traits>

#include "algebra/product.hpp"

// Cholesky factors of one large matrix at a time, with vectors along its rows. A lane's worth of them would
// overflow the cache. The matrix and its factor are doubles or floats, and the solves are always in doubles.
namespace siplog::SIPLOG_TARGET {

/// An upper triangle in panels: panel p holds columns p * width onwards, and every row down to its end.
/// A panel's rows are consecutive in memory, so the factorisation streams through them.
template <class Scalar>
class Panels {
 public:
  static constexpr bool of_floats = std::is_same_v<Scalar, float>;
  using Vector [[gnu::vector_size(sizeof(Real)), gnu::may_alias]] = Scalar;
  static constexpr int in_a_vector = sizeof(Real) / sizeof(Scalar);
  static constexpr int vectors = lane_count == 8 && !of_floats ? 3 : 2;
  static constexpr int width = vectors * in_a_vector;
  /// The rows that are finished together.
  static constexpr int rows = lane_count == 8 ? 8 : 4;

  /// The order is padded to whole blocks of rows, with the identity.
  explicit Panels(int order)
      : order_(order), padded_((order + rows - 1) / rows * rows), count_((padded_ + width - 1) / width) {}

  [[nodiscard]] int order() const { return order_; }
  [[nodiscard]] int padded() const { return padded_; }
  [[nodiscard]] int count() const { return count_; }
  /// Where panel p starts, and the size of all.
  static std::ptrdiff_t start(int p) { return std::ptrdiff_t{width} * width * triangle(p); }
  [[nodiscard]] std::ptrdiff_t size() const { return start(count_); }
  static std::ptrdiff_t at(int i, int j) { return start(j / width) + i * width + j % width; }

  /// The v-th lane_count entries from there, as doubles.
  [[gnu::always_inline]] static Real widened(const Scalar* entries, int v) {
    if constexpr (of_floats)
      return widen(reinterpret_cast<const Floats*>(entries)[v]);
    else
      return reinterpret_cast<const Real*>(entries)[v];
  }

 private:
  int order_;
  int padded_;
  int count_;
};

/// Finishes rows i0 to i0 + rows of panel p of the factor, in its first `used` vectors. If it meets a pivot
/// that is not positive it returns false, and leaves that pivot in `inverse`.
template <class Scalar, int used>
bool factor_panel_rows(const Scalar* a, const double* added, Scalar* r, double* inverse, int i0, int p) {
  using Shape = Panels<Scalar>;
  using Vector = typename Shape::Vector;
  constexpr int s = Shape::rows;
  auto* panel = reinterpret_cast<Vector*>(r + Shape::start(p));
  const Scalar* left = r + Shape::at(0, i0);
  Vector sum[s][used];
#pragma GCC unroll 8
  for (int i = 0; i < s; ++i) {
#pragma GCC unroll 4
    for (int v = 0; v < used; ++v)
      sum[i][v] = reinterpret_cast<const Vector*>(a + Shape::start(p))[(i0 + i) * Shape::vectors + v];
  }
  for (int k = 0; k < i0; ++k) {
#pragma GCC unroll 8
    for (int i = 0; i < s; ++i) {
      const Scalar factor = left[k * Shape::width + i];
#pragma GCC unroll 4
      for (int v = 0; v < used; ++v) sum[i][v] -= factor * panel[k * Shape::vectors + v];
    }
  }
  const bool on_diagonal = i0 / Shape::width == p;
#pragma GCC unroll 8
  for (int i = 0; i < s; ++i) {
    Vector* row = panel + (i0 + i) * Shape::vectors;
    if (on_diagonal) {
      for (int v = 0; v < used; ++v) row[v] = sum[i][v];
      const double pivot = r[Shape::at(i0 + i, i0 + i)] + added[i0 + i];
      const bool positive = pivot > tiny && pivot < huge;
      inverse[i0 + i] = positive ? static_cast<Scalar>(1 / std::sqrt(pivot)) : pivot;
      if (!positive) return false;
    }
#pragma GCC unroll 4
    for (int v = 0; v < used; ++v) row[v] = sum[i][v] *= static_cast<Scalar>(inverse[i0 + i]);
#pragma GCC unroll 8
    for (int later = i + 1; later < s; ++later) {
      const Scalar factor = left[(i0 + i) * Shape::width + later];
#pragma GCC unroll 4
      for (int v = 0; v < used; ++v) sum[later][v] -= factor * sum[i][v];
    }
  }
  return true;
}

/// Factors A + diag(added) into r. Only the entries right of r's diagonal mean anything; `inverse` holds 1 /
/// R_kk. Panel by panel, so that a matrix that is not positive definite is found out early.
template <class Scalar>
bool factor_panels(const Panels<Scalar>& shape, const Scalar* a, const double* added, Scalar* r,
                   double* inverse) {
  using Shape = Panels<Scalar>;
  for (int p = 0; p < shape.count(); ++p) {
    const int end = std::min(shape.padded(), (p + 1) * Shape::width);
    const int used = (end - p * Shape::width + Shape::in_a_vector - 1) / Shape::in_a_vector;
    const auto finish = used == Shape::vectors
                            ? factor_panel_rows<Scalar, Shape::vectors>
                            : (used == 1 ? factor_panel_rows<Scalar, 1> : factor_panel_rows<Scalar, 2>);
    for (int i0 = 0; i0 < end; i0 += Shape::rows) {
      if (!finish(a, added, r, inverse, i0, p)) return false;
    }
  }
  return true;
}

/// b = R^-T b. b is padded with zeros to whole panels.
template <class Scalar>
void solve_panels_forward(const Panels<Scalar>& shape, const Scalar* r, const double* inverse, Real* b) {
  using Shape = Panels<Scalar>;
  constexpr int reals = Shape::width / lane_count;
  auto* x = reinterpret_cast<double*>(b);
  for (int p = 0; p < shape.count(); ++p) {
    const Scalar* panel = r + Shape::start(p);
    const int first = p * Shape::width;
    Real even[reals] = {};
    Real odd[reals] = {};
    for (int k = 0; k < first; k += 2) {
#pragma GCC unroll 4
      for (int v = 0; v < reals; ++v) {
        even[v] += x[k] * Shape::widened(panel + k * Shape::width, v);
        odd[v] += x[k + 1] * Shape::widened(panel + (k + 1) * Shape::width, v);
      }
    }
    // The triangle, a vector's worth of unknowns at a time.
    for (int v = 0; v < reals; ++v) {
      const int from = first + v * lane_count;
      const int end = std::min(shape.order(), from + lane_count);
      if (from >= end) break;
      for (int k = first; k < from; ++k) even[v] += x[k] * Shape::widened(panel + k * Shape::width, v);
      b[p * reals + v] -= even[v] + odd[v];
      for (int k = from; k < end; ++k) {
        const double known = x[k] *= inverse[k];
        for (int j = k + 1; j < end; ++j) x[j] -= known * panel[k * Shape::width + j - first];
      }
    }
    std::fill(x + std::min(shape.order(), first + Shape::width), x + first + Shape::width, 0.0);
  }
}

/// b = R^-1 b. `partial` holds one vector for each row.
template <class Scalar>
void solve_panels_backward(const Panels<Scalar>& shape, const Scalar* r, const double* inverse, Real* b,
                           Real* partial) {
  using Shape = Panels<Scalar>;
  constexpr int reals = Shape::width / lane_count;
  auto* x = reinterpret_cast<double*>(b);
  fill(partial, shape.order(), 0);
  for (int p = shape.count() - 1; p >= 0; --p) {
    const Scalar* panel = r + Shape::start(p);
    const int first = p * Shape::width;
    Real known[reals] = {};
    for (int v = reals - 1; v >= 0; --v) {
      const int from = first + v * lane_count;
      const int end = std::min(shape.order(), from + lane_count);
      if (from >= end) continue;
      for (int k = end - 1; k >= from; --k) {
        double rest = x[k];
        for (int c = 0; c < lane_count; ++c) rest -= partial[k][c];
        for (int j = end - 1; j > k; --j) rest -= panel[k * Shape::width + j - first] * x[j];
        x[k] = rest * inverse[k];
      }
      known[v] = b[p * reals + v];
      for (int k = first; k < from; ++k) partial[k] += Shape::widened(panel + k * Shape::width, v) * known[v];
    }
    for (int k = 0; k < first; ++k) {
      Real sum = partial[k];
#pragma GCC unroll 4
      for (int v = 0; v < reals; ++v) sum += Shape::widened(panel + k * Shape::width, v) * known[v];
      partial[k] = sum;
    }
  }
}

}  // namespace siplog::SIPLOG_TARGET
