#pragma once

#include <vector>

#include "algebra/panels.hpp"
#include "support/interruption.hpp"

namespace siplog::SIPLOG_TARGET {

/// A tile's large matrices B in panels, one for each lane, with their factors. It takes its memory at the
/// first use.
template <class Scalar>
class PanelMatrices {
 public:
  explicit PanelMatrices(int n) : shape(n) {}

  void lay_out(const Real* B) {
    const int n = shape.order();
    if (matrices_.empty()) allocate();
    for (int i = 0; i < n; ++i) {
      const Real* row = B + packed(i, 0, n);
      // Left of the diagonal nothing is read, so a block may begin there.
      for (int j = i / lane_count * lane_count; j < n; j += lane_count) {
        Real block[lane_count];
        SIPLOG_UNROLL
        for (int c = 0; c < lane_count; ++c) block[c] = j + c >= i && j + c < n ? row[j + c] : Real{};
        transpose(block);
        Scalar* first = matrix(0) + Shape::at(i, j);
        SIPLOG_UNROLL
        for (int k = 0; k < lane_count; ++k) store(block[k], first + k * shape.size());
      }
    }
  }

  Scalar* matrix(int k) { return reinterpret_cast<Scalar*>(matrices_.data()) + k * shape.size(); }
  Scalar* factor(int k) { return reinterpret_cast<Scalar*>(factors_.data()) + k * shape.size(); }

  const Panels<Scalar> shape;

 private:
  using Shape = Panels<Scalar>;

  void allocate() {
    matrices_.resize(shape.size() * sizeof(Scalar) / sizeof(double));
    factors_.resize(matrices_.size());
    for (int k = 0; k < lane_count; ++k) {
      for (int i = shape.order(); i < shape.padded(); ++i) matrix(k)[Shape::at(i, i)] = 1;
    }
  }

  static void store(Real entries, Scalar* to) {
    if constexpr (Shape::of_floats)
      *reinterpret_cast<Floats*>(to) = __builtin_convertvector(entries, Floats);
    else
      *reinterpret_cast<Real*>(to) = entries;
  }

  std::vector<Real> matrices_;
  std::vector<Real> factors_;
};

/// The factors of a tile's large matrices B, one lane at a time, and solves with them.
///
/// A factor in floats is the exact one of a nearby B. That is only the QP's metric, so the next iteration
/// makes up for it. An instance goes on in doubles once its pivots show that floats are not near enough.
class HessianFactors {
 public:
  explicit HessianFactors(int n)
      : n_(n),
        floats_(n),
        doubles_(n),
        vector_((n + widest_panel) / lane_count),
        inverse_(lane_count * vector_.size()),
        partial_(n) {}

  /// Takes note of a new B, which stays in place until the last call of `factor`. The `fresh` lanes try
  /// floats again, if they are `allowed`.
  void take(const Real* B, Mask fresh, bool allowed) {
    B_ = B;
    in_floats_ = allowed ? in_floats_ | fresh : Mask{};
    has_floats_ = has_doubles_ = false;
  }

  /// Factors B + diag(added) in the lanes wanted, and returns those that failed.
  Mask factor(Real* added, Mask wanted) {
    Mask failed{};
    for_each_lane(wanted, [&](int k) {
      checkpoint();
      gather(lane(added, k));
      bool definite = in_floats_[k] != 0 && factor_in(floats_, has_floats_, k);
      if (in_floats_[k] != 0 && !suits_floats(k)) in_floats_[k] = 0;
      if (in_floats_[k] == 0) definite = factor_in(doubles_, has_doubles_, k);
      failed[k] = definite ? 0 : -1;
    });
    return failed;
  }

  /// b = R^-T b for `count` vectors, `stride` apart. Lane k needs only the first needed[k].
  void solve_forward(Real* b, int count, int stride, Real needed) {
    for (int k = 0; k < lane_count; ++k) {
      for (int c = 0; c < count && c < needed[k]; ++c) {
        checkpoint();
        gather(lane(b + c * stride, k));
        with_factor(k, [&](auto& own) {
          solve_panels_forward(own.shape, own.factor(k), inverse(k), vector_.data());
        });
        put_back(lane(b + c * stride, k));
      }
    }
  }

  /// x = R^-1 b
  void solve_backward(Real* b, Real* x, Mask wanted) {
    for_each_lane(wanted, [&](int k) {
      gather(lane(b, k));
      with_factor(k, [&](auto& own) {
        solve_panels_backward(own.shape, own.factor(k), inverse(k), vector_.data(), partial_.data());
      });
      put_back(lane(x, k));
    });
  }

 private:
  static constexpr int widest_panel = 32;
  /// A pivot that is a smaller share of its diagonal entry has lost too many of a float's digits.
  static constexpr double least_pivot_share = 1e-3;
  /// Products of entries up to this size, or down to its inverse, are floats of full precision.
  static constexpr double widest_diagonal = 1e12;

  static double* scalars(Real* vectors) { return reinterpret_cast<double*>(vectors); }
  double* inverse(int k) { return scalars(&inverse_[k * vector_.size()]); }

  template <class Scalar>
  bool factor_in(PanelMatrices<Scalar>& own, bool& is_laid_out, int k) {
    if (!std::exchange(is_laid_out, true)) own.lay_out(B_);
    return factor_panels(own.shape, own.matrix(k), scalars(vector_.data()), own.factor(k), inverse(k));
  }

  /// Whether the factorisation in floats is to be trusted, up to the pivot at which it failed if it did.
  bool suits_floats(int k) {
    for (int i = 0; i < n_; ++i) {
      const double diagonal =
          std::abs(floats_.matrix(k)[Panels<float>::at(i, i)]) + std::abs(scalars(vector_.data())[i]);
      const double found = inverse(k)[i];
      if (!(diagonal < widest_diagonal && diagonal * widest_diagonal > 1)) return false;
      // An indefinite B may have any pivots on its way to a negative one.
      if (!(found > tiny)) return -found > least_pivot_share * diagonal;
    }
    for (int i = 0; i < n_; ++i) {
      const double diagonal = floats_.matrix(k)[Panels<float>::at(i, i)] + scalars(vector_.data())[i];
      if (least_pivot_share * diagonal * inverse(k)[i] * inverse(k)[i] > 1) return false;
    }
    return true;
  }

  template <class Solve>
  void with_factor(int k, Solve solve) {
    in_floats_[k] != 0 ? solve(floats_) : solve(doubles_);
  }

  void gather(Strided from) {
    fill(vector_.data(), static_cast<int>(vector_.size()), 0);
    for (int i = 0; i < n_; ++i) scalars(vector_.data())[i] = from[i];
  }

  void put_back(Strided to) {
    for (int i = 0; i < n_; ++i) to[i] = scalars(vector_.data())[i];
  }

  int n_;
  const Real* B_ = nullptr;
  PanelMatrices<float> floats_;
  PanelMatrices<double> doubles_;
  Mask in_floats_{};
  /// Whether this B has been laid out so.
  bool has_floats_ = false;
  bool has_doubles_ = false;
  std::vector<Real> vector_;
  std::vector<Real> inverse_;
  std::vector<Real> partial_;
};

}  // namespace siplog::SIPLOG_TARGET
