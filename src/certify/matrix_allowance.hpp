#pragma once

#include <span>
#include <vector>

namespace siplog {

/// How nearly a matrix inequality over an index set has to hold.
struct MatrixAllowance {
  /// `terms` are the largest of each diagonal entry, and `prices` the diagonal of the sum of the dual
  /// matrices. The violation may buy `budget` of the objective.
  MatrixAllowance(std::span<const double> terms, std::span<const double> prices, double tol, double budget);

  /// What each diagonal entry may gain, and what that may buy.
  std::vector<double> allowed;
  double cost = 0;
};

}  // namespace siplog
