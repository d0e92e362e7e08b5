#pragma once

#include <vector>

#include "algebra/panels.hpp"
#include "support/interruption.hpp"

namespace siplog::SIPLOG_TARGET {

/// The factors of a tile's large matrices B, one lane at a time, and solves with them.
class HessianFactors {
 public:
  explicit HessianFactors(int n) : n_(n), shape_(n) {
    const int padded = shape_.count() * Panels::vectors;
    factor_.resize(std::size_t{lane_count} * shape_.size());
    inverse_.resize(lane_count * padded);
    matrices_.resize(factor_.size());
    vector_.resize(padded);
    partial_.resize(n);
    for (int k = 0; k < lane_count; ++k) {
      for (int i = n; i < shape_.padded(); ++i) Panels::entry(matrix(k), i, i) = 1;
    }
  }

  /// Takes note of a new B, which stays in place until the last call of `factor`.
  void take(const Real* B) {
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
  Mask factor(Real* added, Mask wanted) {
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
    for (int k = 0; k < lane_count; ++k) {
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
  Panels shape_;
  std::vector<Real> matrices_;
  std::vector<Real> factor_;
  std::vector<Real> inverse_;
  std::vector<Real> vector_;
  std::vector<Real> partial_;
};

}  // namespace siplog::SIPLOG_TARGET
