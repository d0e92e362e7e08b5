#pragma once

#include <Eigen/Core>
#include <functional>
#include <vector>

#include "siplog/solve.hpp"

// The paper's formulas in plain dense Eigen code. Nothing here shares arithmetic with the solver.
namespace reference {

using Eigen::MatrixXd;
using Eigen::VectorXd;

/// minimise f(x) - mu logdet F(x) subject to a(t)'x <= b(t) on [0, 1] and G x = h
struct Dense {
  int m = 0;
  /// f = c'x + x'Mx / 2 + omega |x|^4
  VectorXd c;
  MatrixXd M;
  double omega = 0;
  /// F = X + kappa I
  double kappa = 0;
  std::function<VectorXd(double)> a;
  std::function<double(double)> b;
  MatrixXd G;
  VectorXd h;

  [[nodiscard]] MatrixXd F(const VectorXd& x) const;
  [[nodiscard]] double f(const VectorXd& x) const;
  [[nodiscard]] VectorXd gradient(const VectorXd& x) const;
  [[nodiscard]] double objective(const VectorXd& x, double mu) const;
};

/// One instance of a family, as arrays and as the reference sees it.
struct Batch {
  siplog::Problem problem;
  std::vector<Dense> instances;
};

Batch lsiplog(const std::vector<MatrixXd>& A0, const std::vector<std::vector<MatrixXd>>& A);
Batch nsiplog(const std::vector<MatrixXd>& M, const std::vector<VectorXd>& c);
Batch random_lsiplog(int m, int count, unsigned seed, int terms = 10);
Batch random_nsiplog(int m, int count, unsigned seed);
/// Three instances: a feasible one with NaN in it, a good one, and an infeasible one; then `more` good ones.
Batch lsiplog_with_bad_instances(int m, int more);

std::vector<MatrixXd> random_symmetric(int count, int order, unsigned seed);
MatrixXd unpack(const VectorXd& x);
VectorXd vector_of(const std::vector<double>& values);
double smallest_eigenvalue(const MatrixXd& matrix);
/// A symmetric matrix to a power; `logdet` of a positive definite one.
MatrixXd power(const MatrixXd& matrix, double exponent);
double logdet(const MatrixXd& matrix);
MatrixXd inverse(const MatrixXd& matrix);

/// The maximum of a function on an interval, by a fine grid and golden sections around each of its peaks.
double maximum(const std::function<double(double)>& g, double lower, double upper, int points = 1500);

/// The paper's R, or infinity if F or V is not positive definite or a multiplier is negative.
double residual(const Dense& problem, const siplog::Result& result, double mu);

struct Iterate {
  VectorXd x;
  MatrixXd V;
};

/// One iteration of Algorithm 1 with the paper's parameters, in which the constraints at `active` hold with
/// equality.
Iterate paper_step(const Dense& problem, const Iterate& at, double mu, siplog::Scaling scaling,
                   const std::vector<double>& active, double rho, double gamma);

}  // namespace reference
