#include <fmt/format.h>
#include <numbers>
#include <numeric>
#include "support/engines.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

using reference::MatrixXd;
using reference::VectorXd;

/// minimise C . Y subject to A_k . Y = b_k and Y >= 0
struct StandardForm {
  MatrixXd C;
  std::vector<MatrixXd> A{};
  std::vector<double> b{};

  MatrixXd& add(double value) {
    b.push_back(value);
    return A.emplace_back(MatrixXd::Zero(C.rows(), C.rows()));
  }

  [[nodiscard]] Problem primal() const {
    const auto packed = [](const MatrixXd& S) {
      std::vector<double> row;
      for (Eigen::Index i = 0; i < S.rows(); ++i) {
        for (Eigen::Index j = i; j < S.rows(); ++j) row.push_back((i == j ? 1 : 2) * S(i, j));
      }
      return reference::vector_of(row);
    };
    std::vector<VectorXd> rows(A.size());
    std::transform(A.begin(), A.end(), rows.begin(), packed);
    return Problem(ArrayProblem{.c = packed(C), .matrices = {{.logdet = false}}, .G = rows, .h = b});
  }

  /// Its value is minus the primal's.
  [[nodiscard]] Problem dual() const { return Problem(ArrayProblem{.c = b, .matrices = {{C, A, false}}}); }
};

/// The relaxation of Y = [1; x][1; x]' for a permutation matrix x. It is exact for linear costs.
StandardForm assignment(const MatrixXd& costs) {
  const int n = static_cast<int>(costs.rows());
  StandardForm form{MatrixXd::Zero(n * n + 1, n * n + 1)};
  form.add(1)(0, 0) = 1;
  for (int p = 0; p < n * n; ++p) {
    form.C(0, p + 1) = form.C(p + 1, 0) = costs(p) / 2;
    MatrixXd& arrow = form.add(0);
    arrow(p + 1, p + 1) = 2;
    arrow(0, p + 1) = arrow(p + 1, 0) = -1;
    for (int q = 0; q < p; ++q) {
      if (p / n != q / n && p % n != q % n) continue;
      MatrixXd& exclusive = form.add(0);
      exclusive(p + 1, q + 1) = exclusive(q + 1, p + 1) = 1;
    }
  }
  for (int line = 0; line < 2 * n; ++line) {
    MatrixXd& sum = form.add(2);
    for (int k = 0; k < n; ++k) {
      const int p = 1 + (line < n ? line * n + k : k * n + line - n);
      sum(0, p) = sum(p, 0) = 1;
    }
  }
  return form;
}

TEST(Degenerate, AssignmentRelaxations) {
  for (int n = 2; n <= 6; ++n) {
    const MatrixXd costs =
        (50 * reference::random_symmetric(1, 2 * n, n)[0].topRightCorner(n, n)).array().round() + 60;
    std::vector<int> order(n);
    std::iota(order.begin(), order.end(), 0);
    double best = HUGE_VAL;
    do {
      double sum = 0;
      for (int i = 0; i < n; ++i) sum += costs(i, order[i]);
      best = std::min(best, sum);
    } while (std::next_permutation(order.begin(), order.end()));
    EXPECT_TRUE(has_value(by_barrier(assignment(costs).dual()), -best)) << n;
    if (n > 4) continue;
    EXPECT_TRUE(has_value(by_barrier(assignment(costs).primal()), best)) << n;
  }
}

// Halving a cycle: the relaxation's value is n / 4 times the Laplacian's second eigenvalue.
TEST(Degenerate, GraphPartition) {
  for (const int n : {4, 9, 16}) {
    StandardForm form{MatrixXd::Identity(n, n) / 2};
    for (int i = 0; i < n; ++i) {
      form.C(i, (i + 1) % n) = form.C((i + 1) % n, i) = -0.25;
      form.add(1)(i, i) = 1;
    }
    form.add(0).setOnes();
    const double value = n * (1 - std::cos(2 * std::numbers::pi / n)) / 2;
    EXPECT_TRUE(has_value(by_barrier(form.primal()), value)) << n;
    EXPECT_TRUE(has_value(by_barrier(form.dual()), -value)) << n;
  }
}

TEST(Degenerate, HInfinityNormsGetTheirValueOrNoClaim) {
  for (const double damping : {0.5, 0.01, 1e-4}) {
    // The bounded real lemma for 1 / (s^2 + 2 d s + 1).
    const Result result =
        by_barrier(fmt::format("variables = ['a', 'b', 'c', 'g']\nminimize = 'g'\nmu = 0\nparameters.d = "
                               "{}\nmatrix = [{{ entries = [['a', 'b'], "
                               "['b', 'c']] }}, {{ entries = [['2*b', 'c - a + 2*d*b', '-b', '-1'], ['c - a "
                               "+ 2*d*b', '4*d*c - 2*b', '-c', '0'], "
                               "['-b', '-c', 'g', '0'], ['-1', '0', '0', 'g']] }}]",
                               damping));
    EXPECT_TRUE(has_value(result, 0.5 / damping / std::sqrt(1 - damping * damping))) << damping;
  }
  // With a control that costs nothing, the norm 0 is approached as the gain grows without limit.
  const Result singular = by_barrier(
      "variables = ['q', 'y', 'g']\nminimize = 'g'\nmu = 0\nmatrix = [{ entries = [['q']] }, { entries = "
      "[['-2*q - "
      "2*y', '-1', '-q'], ['-1', 'g', '0'], ['-q', '0', 'g']] }]");
  EXPECT_TRUE(has_value(singular, 0) || singular.status == Status::inaccurate ||
              singular.status == Status::numerical_error);
}

TEST(Degenerate, WithoutAnInteriorOrABoundedSetOfOptima) {
  for (const auto& [text, value] : std::vector<std::pair<std::string, double>>{
           {"minimize = 'x + y'\nconstraint = [{ require = 'x^2 + y^2 <= 0' }]", 0},
           {"minimize = 'y'\nconstraint = [{ require = '(x - 1)^2 + y^2 <= 1' }, { require = 'x <= 0' }]", 0},
           {"minimize = 'x + y'\nmatrix = { logdet = false, entries = [['0', 'x - 2'], ['x - 2', 'y']] }", 2},
           {"minimize = 'x + 2*y'\nconstraint = [{ require = 'x + y == 1' }, { require = '0.3*x + 0.3*y >= "
            "0.3' }, { "
            "require = 'y >= 0.5' }]",
            1.5},
           {"minimize = '(x + y - 3)^2 + 1'", 1},
           {"minimize = 'x'\nmatrix = { logdet = false, entries = [['x - 5', '0'], ['0', 'y']] }", 5},
           {"minimize = 'x - log(x - y - 1e4) - y'", 1e4 + 1},
           {"minimize = 'exp(x - 2000) - x + y^2'\nconstraint = { require = 'y <= 1e30' }", -1999},
           {"minimize = '(x - 1)^4 + y^2'", 0}}) {
    EXPECT_TRUE(has_value(by_barrier("variables = ['x', 'y']\n" + text), value)) << text;
  }
}

}  // namespace
}  // namespace siplog
