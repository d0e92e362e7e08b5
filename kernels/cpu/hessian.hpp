#pragma once

#include <vector>

#include "cpu/blocked.hpp"
#include "cpu/cholesky.hpp"
#include "support/interruption.hpp"

namespace siplog::SIPLOG_TARGET {

/// The factors of a tile's matrices B, and solves with them. The method depends on n alone, never on the
/// batch.
class HessianFactors {
 public:
  /// Up to this order, B, its factor and Q fit in the cache for all lanes at once.
  static constexpr int largest_across_lanes = 100;

  explicit HessianFactors(int n) : n_(n), across_lanes_(n <= largest_across_lanes), shape_(n) {
    const int padded = shape_.count() * Panels::vectors;
    factor_.resize(across_lanes_ ? triangle(n) + block_side : std::size_t{lane_count} * shape_.size());
    inverse_.resize(across_lanes_ ? n : lane_count * padded);
    if (across_lanes_) return;
    matrices_.resize(factor_.size());
    vector_.resize(padded);
    partial_.resize(n);
    for (int k = 0; k < lane_count; ++k) {
      for (int i = n; i < shape_.padded(); ++i) Panels::entry(matrix(k), i, i) = 1;
    }
  }

  /// Takes note of a new B, which stays in place until the last call of `factor`.
  void take(const Real* B) {
    if (across_lanes_) return;
    for (int i = 0; i < n_; ++i) {
      const Real* row = B + packed(i, 0, n_);
      for (int j = i; j < n_;) {
        const bool whole = j % lane_count == 0 && j + lane_count <= n_;
        if (whole) {
          scatter(row + j, reinterpret_cast<Real*>(&Panels::entry(matrix(0), i, j)));
        } else {
          for (int k = 0; k < lane_count; ++k) Panels::entry(matrix(k), i, j) = row[j][k];
        }
        j += whole ? lane_count : 1;
      }
    }
  }

  /// Factors B + diag(added) in the lanes wanted, and returns those that failed.
  Mask factor(const Real* B, Real* added, Mask wanted) {
    if (across_lanes_) return cholesky(B, added, factor_.data(), inverse_.data(), PackedRows{n_});
    Mask failed{};
    for_each_lane(wanted, [&](int k) {
      checkpoint();
      gather(lane(added, k));
      failed[k] = factor_panels(shape_, matrix(k), scalars(vector_.data()), factor(k), inverse(k)) ? 0 : -1;
    });
    return failed;
  }

  /// b = R^-T b for `count` vectors, `stride` apart. Lane k needs only the first needed[k].
  void solve_forward(Real* b, int count, int stride, Real needed) {
    for (int c = 0; c < count && across_lanes_; ++c) {
      SIPLOG_TARGET::solve_forward(factor_.data(), inverse_.data(), n_, b + c * stride);
    }
    for (int k = 0; k < lane_count && !across_lanes_; ++k) {
      for (int c = 0; c < count && c < needed[k]; ++c) {
        checkpoint();
        gather(lane(b + c * stride, k));
        solve_panels_forward(shape_, factor(k), inverse(k), vector_.data());
        put_back(lane(b + c * stride, k));
      }
    }
  }

  /// x = R^-1 b
  void solve_backward(Real* b, Real* x, Mask wanted) {
    if (across_lanes_) return SIPLOG_TARGET::solve_backward(factor_.data(), inverse_.data(), n_, b, x);
    for_each_lane(wanted, [&](int k) {
      gather(lane(b, k));
      solve_panels_backward(shape_, factor(k), inverse(k), vector_.data(), partial_.data());
      put_back(lane(x, k));
    });
  }

 private:
  static double* scalars(Real* vectors) { return reinterpret_cast<double*>(vectors); }
  Real* matrix(int k) { return &matrices_[std::size_t{1} * k * shape_.size()]; }
  Real* factor(int k) { return &factor_[std::size_t{1} * k * shape_.size()]; }
  double* inverse(int k) { return scalars(&inverse_[k * vector_.size()]); }

  void gather(Strided from) {
    fill(vector_.data(), static_cast<int>(vector_.size()), 0);
    for (int i = 0; i < n_; ++i) scalars(vector_.data())[i] = from[i];
  }

  void put_back(Strided to) {
    for (int i = 0; i < n_; ++i) to[i] = scalars(vector_.data())[i];
  }

  /// Turns lane_count entries of all lanes into one vector in each lane's matrix.
  void scatter(const Real* entries, Real* first) const {
    Real block[lane_count];
    std::copy_n(entries, lane_count, block);
    transpose(block);
#pragma GCC unroll 8
    for (int k = 0; k < lane_count; ++k) first[std::size_t{1} * k * shape_.size()] = block[k];
  }

  int n_;
  bool across_lanes_;
  Panels shape_;
  std::vector<Real> matrices_;
  std::vector<Real> factor_;
  std::vector<Real> inverse_;
  std::vector<Real> vector_;
  std::vector<Real> partial_;
};

}  // namespace siplog::SIPLOG_TARGET
