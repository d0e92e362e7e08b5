#include "support/known_points.hpp"

#include <fmt/format.h>

#include <random>

#include "support/engines.hpp"
#include "support/reference.hpp"

namespace reference {
namespace {

/// Each part adds its share of the Lagrangian's gradient, and the objective's linear term cancels their sum.
class Maker {
 public:
  Maker(int n, unsigned seed) : generator_(seed), point_(n), force_(VectorXd::Zero(n)) {
    for (double& entry : point_) entry = uniform(-1, 1);
    problem_.variables = {{.name = "x", .size = n}};
    problem_.mu = uniform(0.05, 2);
  }

  /// The variable is a matrix, which the block holds.
  void make_matrix_variable(int m) {
    const MatrixXd X = definite(m);
    problem_.variables = {{.name = "X", .symmetric = m}};
    problem_.matrices.push_back({.variable = "X"});
    const MatrixXd V = *problem_.mu * inverse(X);
    for (int i = 0; i < m; ++i) {
      for (int j = i; j < m; ++j) {
        point_[std::ssize(names_)] = X(i, j);
        force_[std::ssize(names_)] -= (i == j ? 1 : 2) * V(i, j);
        names_.push_back(fmt::format("X[{},{}]", i + 1, j + 1));
      }
    }
  }

  /// With logdet, V = mu F^-1. Without, F is singular at the point, and V spans its null space.
  void add_block(int m, bool logdet) {
    MatrixXd F = definite(m);
    MatrixXd V = *problem_.mu * inverse(F);
    if (!logdet) {
      F.row(0).setZero();
      F.col(0).setZero();
      V.setZero();
      V(0, 0) = uniform(0.5, 1.5);
    }
    const std::vector<MatrixXd> slopes = random_symmetric(static_cast<int>(point_.size()), m, generator_());
    siplog::MatrixBlock block{.logdet = logdet};
    for (int i = 0; i < m; ++i) {
      block.entries.emplace_back();
      for (int j = 0; j < m; ++j) {
        VectorXd slope(point_.size());
        for (Eigen::Index k = 0; k < slope.size(); ++k) slope[k] = slopes[k](i, j);
        block.entries.back().emplace_back(
            fmt::format("{} + {}", F(std::min(i, j), std::max(i, j)), displacement(slope)));
        force_ -= V(i, j) * slope;
      }
    }
    problem_.matrices.push_back(block);
  }

  void add_equality() { problem_.constraints.push_back({pushing(uniform(-1, 1)) + " == 0"}); }
  void add_ordinary() { problem_.constraints.push_back({pushing(uniform(0.5, 1.5)) + " <= 0"}); }

  /// g touches 0 at one point inside the box, or at one row of a table.
  void add_contact(int indices, const char* bend, bool curved, bool listed) {
    siplog::Constraint constraint;
    std::string g = pushing(uniform(0.5, 1.5));
    for (int i = 0; i < indices; ++i) {
      const std::string name(1, "ts"[i]);
      const double contact = uniform(0.2, 0.8);
      const std::string offset = fmt::format("({} - {})", name, contact);
      g += fmt::format(" + {0}{1}*{2} - {3}*{4}*{4} + 2*{3}*{4}*{5} - {3}*{5}*{5}", bend, offset,
                       displacement(direction()), uniform(2, 4), name, contact);
      if (listed) constraint.for_each = {{name}, {0.0, contact - 0.15, contact, contact + 0.1, 1.0}};
      if (!listed) constraint.for_all.push_back({name, "0", "1"});
    }
    if (curved) g += fmt::format(" + (1 + t)*{}^2", displacement(direction()));
    constraint.require = g + " <= 0";
    problem_.constraints.push_back(constraint);
  }

  KnownPoint finish(bool curved) {
    std::string f = displacement(-force_);
    for (Eigen::Index k = 0; k < point_.size() && curved; ++k) {
      const std::string change = displacement(VectorXd::Unit(point_.size(), k));
      f += fmt::format(" + exp({0}) - {0}", change);
    }
    problem_.objective = f;
    return {siplog::Problem(problem_), {point_.begin(), point_.end()}};
  }

 private:
  double uniform(double lower, double upper) {
    return lower + (upper - lower) * std::ldexp(static_cast<double>(generator_()), -32);
  }
  VectorXd direction() {
    return VectorXd::NullaryExpr(point_.size(), [&] { return uniform(-1, 1); });
  }
  MatrixXd definite(int m) {
    return random_symmetric(1, m, generator_())[0] / m + 1.2 * MatrixXd::Identity(m, m);
  }

  /// a'(x - point)
  [[nodiscard]] std::string displacement(const VectorXd& a) const {
    std::string text = fmt::format("({}", -a.dot(point_));
    for (Eigen::Index k = 0; k < a.size(); ++k) {
      if (a[k] != 0)
        text += fmt::format(" + {}*{}", a[k], names_.empty() ? fmt::format("x[{}]", k + 1) : names_[k]);
    }
    return text + ")";
  }

  /// A new linear form that is 0 at the point, and has this multiplier.
  std::string pushing(double multiplier) {
    const VectorXd a = direction();
    force_ += multiplier * a;
    return displacement(a);
  }

  std::mt19937 generator_;
  VectorXd point_;
  VectorXd force_;
  std::vector<std::string> names_;
  siplog::FormulaProblem problem_{};
};

}  // namespace

KnownPoint around_known_point(Structure structure, unsigned seed) {
  const int m = 3 + static_cast<int>(seed % 3);
  const bool matrix = structure == Structure::matrix_variable;
  Maker maker(matrix ? m * (m + 1) / 2 : m + 2, seed);
  if (matrix) maker.make_matrix_variable(m);
  if (structure == Structure::affine_blocks || structure == Structure::semidefinite_block)
    maker.add_block(m, true);
  if (structure == Structure::affine_blocks || structure == Structure::semidefinite_block)
    maker.add_block(2, structure == Structure::affine_blocks);
  if (seed % 2 == 0) maker.add_equality();
  if (seed % 4 < 2) maker.add_ordinary();
  maker.add_contact(structure == Structure::two_indices ? 2 : 1, seed % 3 == 0 ? "sin" : "",
                    structure == Structure::curved_constraint, structure == Structure::finite_set);
  return maker.finish(!matrix);
}

double recovery_error(const KnownPoint& known, siplog::Settings settings) {
  settings.tol = 1e-8;
  const siplog::Result result = siplog::solve_by(siplog::Algorithm::sqp, known.problem, settings);
  if (result.status != siplog::Status::solved) return std::numeric_limits<double>::infinity();
  return (vector_of(result.x) - vector_of(known.x)).lpNorm<Eigen::Infinity>();
}

}  // namespace reference
