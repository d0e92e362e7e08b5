#include <gtest/gtest.h>

#include <Eigen/Dense>

#include "cpu/hessian.hpp"

namespace siplog::baseline {
namespace {

/// The relative error of a solve with B = unit (G G' + least I), or NaN if B is found indefinite.
double error_of_solve(int n, double unit, double least, bool floats_allowed) {
  const Eigen::MatrixXd G = Eigen::MatrixXd::NullaryExpr(
      n, n / 2, [](auto i, auto j) { return std::sin(0.7 * i * (j + 1) + j * j); });
  const Eigen::MatrixXd B = unit * (G * G.transpose() / n + least * Eigen::MatrixXd::Identity(n, n));
  const Eigen::VectorXd x = Eigen::VectorXd::LinSpaced(n, -1, 2);
  const Eigen::VectorXd right = B * x;
  std::vector<Real> triangle_of_B;
  std::vector<Real> b;
  for (int i = 0; i < n; ++i) {
    for (int j = i; j < n; ++j) triangle_of_B.push_back(splat(B(i, j)));
    b.push_back(splat(right[i]));
  }
  std::vector<Real> added(n);
  HessianFactors factors(n);
  factors.take(triangle_of_B.data(), all_lanes(), floats_allowed);
  if (any(factors.factor(added.data(), all_lanes()))) return std::nan("");
  factors.solve_forward(b.data(), 1, n, splat(1));
  factors.solve_backward(b.data(), b.data(), all_lanes());
  double error = 0;
  for (int i = 0; i < n; ++i) error = std::max(error, std::abs(b[i][1] - x[i]));
  return error;
}

TEST(Panels, FloatsServeAWellConditionedMatrixOfAnyOrder) {
  for (const int n : {101, 104, 127}) {
    EXPECT_LT(error_of_solve(n, 1, 1, false), 1e-13);
    EXPECT_GT(error_of_solve(n, 1, 1, true), 1e-9);
    EXPECT_LT(error_of_solve(n, 1, 1, true), 1e-5);
  }
}

TEST(Panels, DoublesTakeOverWhereFloatsLackDigitsOrRange) {
  EXPECT_LT(error_of_solve(110, 1, 1e-9, true), 1e-4);
  EXPECT_LT(error_of_solve(110, 1e50, 1, true), 1e-13);
  EXPECT_LT(error_of_solve(110, 1e-50, 1, true), 1e-13);
  EXPECT_TRUE(std::isnan(error_of_solve(110, 1, -0.1, true)));
  EXPECT_TRUE(std::isnan(error_of_solve(110, 1, -1e-9, true)));
}

}  // namespace
}  // namespace siplog::baseline
