#pragma once

#include <span>
#include <vector>

#include "search/maximum.hpp"

namespace siplog {

/// Bounds a polynomial on an interval. It lies below its largest Bernstein coefficient, and halving the
/// interval brings the coefficients closer to it.
class BernsteinBound {
 public:
  /// `monomial` holds the coefficients of 1, t, t^2, ...
  void maximise(std::span<const double> monomial, double lower, double upper, const MaximumQuery& query,
                Maximum& found);

 private:
  void convert();
  void search(int depth, double left, double right);
  bool settle_concave(double left, double right);
  void offer(double t, double value, double width);

  std::span<const double> monomial_;
  double lower_ = 0;
  double upper_ = 0;
  MaximumQuery query_;
  Maximum* found_ = nullptr;
  int budget_ = 0;
  /// One set of coefficients for each depth of halving.
  std::vector<double> levels_;
};

}  // namespace siplog
