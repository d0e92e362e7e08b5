// What solved, unbounded and infeasible rest on, in coordinates that hide the answer.
#include <fmt/format.h>

#include <numbers>
#include <numeric>
#include <random>

#include "condition/conditioner.hpp"
#include "solver/run.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

using reference::MatrixXd;
using reference::VectorXd;

/// Solved, with a gap that is within the promise and covers the error.
testing::AssertionResult has_value(const Result& result, double value, double digits = 1e-12) {
  const double size = std::max(1.0, std::abs(value));
  if (result.status == Status::solved && result.gap <= 1e-5 * size &&
      std::abs(result.objective - value) <= result.gap + digits * size) {
    return testing::AssertionSuccess();
  }
  return testing::AssertionFailure() << fmt::format("{} at {} with the gap {}, for {}; {}",
                                                    name_of(result.status), result.objective, result.gap,
                                                    value, result.message);
}

std::string precision_matrix(const std::string& objective) {
  return fmt::format("variables.X.symmetric = 2\nminimize = '{}'\nmatrix = {{ variable = 'X' }}", objective);
}

TEST(Certificates, PrecisionMatricesInAnyUnits) {
  for (const auto& [a, b] : {std::pair(1e3, 1e-2), {1.0, 1e-5}, {1e-6, 1e6}, {1e-8, 1e-8}}) {
    for (const double r : {0.0, 0.9, 0.999999}) {
      const Result result = solve_toml(
          precision_matrix(fmt::format("{}*X[1,1] + {}*X[1,2] + {}*X[2,2]", a * a, 2 * r * a * b, b * b)));
      EXPECT_TRUE(has_value(result, 2 + std::log(a * a * b * b * (1 - r * r)), 1e-9)) << a << " " << r;
    }
  }
}

TEST(Certificates, ASingularCovarianceHasARay) {
  for (const double unit : {1.0, 1e-4, 3e5}) {
    const Result result =
        solve_toml(precision_matrix(fmt::format("X[1,1] + {}*X[1,2] + {}*X[2,2]", 2 * unit, unit * unit)));
    ASSERT_EQ(result.status, Status::unbounded) << unit;
    EXPECT_GT(result.ray[0], 0);
    EXPECT_NEAR(result.ray[1] * unit / result.ray[0], -1, 1e-6);
    EXPECT_NEAR(result.ray[2] * unit * unit / result.ray[0], 1, 1e-6);
    EXPECT_GT(result.x[0] * result.x[2], result.x[1] * result.x[1]);
  }
}

TEST(Certificates, LargeIteratesAreNoEvidence) {
  const std::string pair = "variables = ['x', 'y']\nminimize = '-x - y'\n";
  EXPECT_TRUE(has_value(
      solve_toml(pair + "constraint = [{ require = 'x - y*(1 - 1/2^26) <= 1' }, { require = 'y <= x' }]"),
      -0x1p27));
  // This one is unbounded, but along no straight line.
  const Result parabola =
      solve_toml("variables = ['x', 'y']\nminimize = '-x'\nconstraint.require = 'x^2 <= y'");
  EXPECT_EQ(parabola.status, Status::numerical_error);
  EXPECT_TRUE(contains(parabola.message, "try bounds"));
}

std::string polynomial_fit(int degree, double lower, double width, bool rising) {
  std::string text = fmt::format(
      "variables.c.size = {0}\nminimize = 'sum(i, 1, 11, (sum(k, 1, {0}, c[k]*({1} + {2}*(i - 1)/10)^(k - "
      "1)) - "
      "y[i])^2)'\nparameters.y = [0, 0, 0, 1, 2, 5, 8, 9, 10, 10, 10]\n",
      degree + 1, lower, width);
  if (rising) {
    text += fmt::format(
        "constraint = {{ require = 'sum(k, 1, {}, k*c[k + 1]*t^(k - 1)) >= 0', for_all.t = [{}, {}] }}",
        degree, lower, lower + width);
  }
  return text;
}

TEST(Certificates, NearlyDependentColumns) {
  for (const auto& [lower, width] : {std::pair(0.0, 1.0), {0, 100}, {0, 1e5}, {-3, 1e-3 + 6}, {7, 4}}) {
    EXPECT_TRUE(has_value(solve_toml(polynomial_fit(3, lower, width, false)), 2.354312, 5e-7)) << width;
    EXPECT_TRUE(has_value(solve_toml(polynomial_fit(3, lower, width, true)), 6.336320, 5e-7)) << width;
    const Result sextic = solve_toml(polynomial_fit(6, lower, width, true));
    ASSERT_TRUE(has_value(sextic, 1.241595, 5e-7)) << width;
    const auto fall = [&](double t) {
      long double slope = 0;
      for (int k = 6; k >= 1; --k) slope = slope * t + k * sextic.x[k];
      return -static_cast<double>(slope);
    };
    EXPECT_LT(reference::maximum(fall, lower, lower + width), 1e-6) << width;
  }
  EXPECT_TRUE(has_value(solve_toml(polynomial_fit(3, 2000, 10, false)), 2.354312, 5e-7));
}

TEST(Certificates, SharedSlopesAreConditionedOnceAndStayInLockstep) {
  Problem fit = Problem::from_toml(polynomial_fit(6, 0, 100, true));
  std::mt19937 random(1);
  std::vector<double> values(std::size_t{200} * 11);
  for (std::size_t k = 0; k < values.size(); ++k)
    values[k] = static_cast<double>(k % 11) + std::normal_distribution<>()(random);
  fit.set("y", Array({200, 11}, values));
  const Summary summary = solve(fit, on_cpu()).summary;
  EXPECT_TRUE(summary.all_solved());
  EXPECT_LE(summary.rescued, 2);

  const auto factorisations = [](const Problem& problem) {
    siplog::Run run(problem, on_cpu(), {.count = 5});
    Instance instance(run.model());
    Conditioner conditioner;
    for (int k = 0; k < 5; ++k) {
      instance.load(run.parameters(k, 1), k);
      conditioner.condition(instance);
    }
    return conditioner.factorisations();
  };
  EXPECT_EQ(factorisations(fit), 1);
  EXPECT_EQ(factorisations(Problem::from_toml(
                "variables = ['x']\nminimize = '(k*x - 1)^2'\nparameters.k = { uniform = [1, 2] }")),
            5);
}

TEST(Certificates, TheTipOfANorm) {
  const std::string variables = "variables = ['x', 'y', 'r']\n";
  const Result tip =
      solve_toml(variables + "minimize = 'r'\nconstraint.require = 'sqrt((x - 3)^2 + (y + 1)^2) <= r'");
  ASSERT_TRUE(has_value(tip, 0));
  EXPECT_NEAR(tip.x[0], 3, 1e-6);
  const std::string squares = "minimize = '(x - 0.2)^2 + (y - 0.3)^2 + r";
  EXPECT_TRUE(
      has_value(solve_toml(variables + squares + "'\nconstraint.require = 'sqrt(x^2 + y^2) <= r'"), 0.13));
  EXPECT_TRUE(has_value(solve_toml(variables + squares + "^2 + sqrt(x^2 + y^2)'"), 0.13));
  // A portfolio that is all cash, with its risk written out.
  EXPECT_TRUE(has_value(
      solve_toml(variables + "maximize = '0.05*x + 0.06*y + 0.02*r - sqrt(0.04*x^2 + 0.02*x*y + 0.09*y^2)'\n"
                             "constraint.require = 'x + y + r == 1'"),
      0.02));
  EXPECT_TRUE(
      has_value(solve_toml(variables + "minimize = 'r'\nconstraint = { require = 'sqrt((x*t - t)^2 + (y - "
                                       "2)^2) <= r', for_all.t = [1, 2] }"),
                0));
}

TEST(Certificates, DependentEqualitiesInTheirOwnUnits) {
  const auto transport = [](double demand) {
    return solve_toml(fmt::format(
        "variables.x = {{ size = 4, lower = 0 }}\nminimize = '0.002*x[1] + 300*x[2] + 4*x[3] + 1e4*x[4]'\n"
        "constraint = [{{ require = '1e-3*x[1] + 100*x[2] == 5' }}, {{ require = '1e4*x[3] + 1e8*x[4] == "
        "7e4' }},\n"
        "{{ require = '1e-6*x[1] + 1e-3*x[3] == 4e-3' }}, {{ require = '1e3*x[2] + 1e5*x[4] == {}' }}]",
        10 * demand));
  };
  // In common units the costs are 2, 3, 4 and 1, the supplies 5 and 7, and the demands 4 and 8.
  EXPECT_TRUE(has_value(transport(8), 2 * 4 + 3 * 1 + 7));
  const Result impossible = transport(8.01);
  ASSERT_EQ(impossible.status, Status::infeasible);
  const std::vector<double>& z = impossible.z;
  EXPECT_NEAR(1e-3 * z[0] + 1e-6 * z[2], 0, 1e-12 * std::abs(z[0]));
  EXPECT_NEAR(-5 * z[0] - 7e4 * z[1] - 4e-3 * z[2] - 80.1 * z[3], 1, 1e-6);
}

/// P >= I and A'P + P A <= -I, as one block.
Problem stability_test(const MatrixXd& A, std::vector<MatrixXd>& slopes) {
  const auto m = A.rows();
  slopes.clear();
  for (Eigen::Index k = 0; k < m * (m + 1) / 2; ++k) {
    const MatrixXd P = reference::unpack(VectorXd::Unit(m * (m + 1) / 2, k));
    MatrixXd& slope = slopes.emplace_back(MatrixXd::Zero(2 * m, 2 * m));
    slope.topLeftCorner(m, m) = P;
    slope.bottomRightCorner(m, m) = -(A.transpose().lazyProduct(P) + P.lazyProduct(A));
  }
  return Problem(ArrayProblem{.variables = static_cast<int>(slopes.size()),
                              .matrices = {{MatrixXd(-MatrixXd::Identity(2 * m, 2 * m)), slopes, false}}});
}

TEST(Certificates, AnUnstableSystemHasMultipliersThatProveIt) {
  for (unsigned seed = 0; seed < 12; ++seed) {
    const int m = 2 + static_cast<int>(seed % 3);
    const std::vector<MatrixXd> random = reference::random_symmetric(2, m, seed);
    // It is similar to a triangle, whose diagonal holds its eigenvalues.
    MatrixXd triangle = random[0].triangularView<Eigen::Upper>();
    triangle.diagonal().setLinSpaced(m, -2, seed % 2 == 0 ? 0.3 : -0.3);
    const MatrixXd basis = random[1] + m * MatrixXd::Identity(m, m);
    std::vector<MatrixXd> slopes;
    const Result result = solve_one(
        stability_test(basis.lazyProduct(triangle).eval().lazyProduct(reference::inverse(basis)), slopes));
    ASSERT_EQ(result.status, seed % 2 == 0 ? Status::infeasible : Status::solved) << seed;
    if (result.status == Status::solved) continue;
    const MatrixXd V = reference::vector_of(result.V).reshaped(2 * m, 2 * m);
    EXPECT_GT(reference::smallest_eigenvalue(V), -1e-14 * V.trace());
    for (const MatrixXd& slope : slopes) EXPECT_NEAR(V.cwiseProduct(slope).sum(), 0, 1e-8 * V.trace());
  }
}

TEST(Certificates, AFilterWhoseRippleIsRoundOff) {
  const std::string response = "sum(k, 1, 41, a[k]*cos((k - 1)*w))";
  const Result result = solve_toml(
      fmt::format("variables = {{ a.size = 41, r = {{}} }}\nminimize = 'r'\nconstraint = [{{ require = "
                  "'abs({0} - 1) <= r', "
                  "for_all.w = [0, 0.6] }}, {{ require = 'abs({0}) <= r', for_all.w = [2.2, 'pi'] }}]",
                  response));
  ASSERT_TRUE(has_value(result, 0, 1e-11));
  const auto stop_band = [&](double w) {
    double sum = 0;
    for (int k = 0; k < 41; ++k) sum += result.x[k] * std::cos(k * w);
    return std::abs(sum);
  };
  EXPECT_LT(reference::maximum(stop_band, 2.2, std::numbers::pi), 1e-9);
}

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
    EXPECT_TRUE(has_value(solve_one(assignment(costs).dual()), -best)) << n;
    if (n > 4) continue;
    EXPECT_TRUE(has_value(solve_one(assignment(costs).primal()), best)) << n;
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
    EXPECT_TRUE(has_value(solve_one(form.primal()), value)) << n;
    EXPECT_TRUE(has_value(solve_one(form.dual()), -value)) << n;
  }
}

TEST(Degenerate, HInfinityNormsGetTheirValueOrNoClaim) {
  for (const double damping : {0.5, 0.01, 1e-4}) {
    // The bounded real lemma for 1 / (s^2 + 2 d s + 1).
    const Result result =
        solve_toml(fmt::format("variables = ['a', 'b', 'c', 'g']\nminimize = 'g'\nmu = 0\nparameters.d = "
                               "{}\nmatrix = [{{ entries = [['a', 'b'], "
                               "['b', 'c']] }}, {{ entries = [['2*b', 'c - a + 2*d*b', '-b', '-1'], ['c - a "
                               "+ 2*d*b', '4*d*c - 2*b', '-c', '0'], "
                               "['-b', '-c', 'g', '0'], ['-1', '0', '0', 'g']] }}]",
                               damping));
    EXPECT_TRUE(has_value(result, 0.5 / damping / std::sqrt(1 - damping * damping))) << damping;
  }
  // With a control that costs nothing, the norm 0 is approached as the gain grows without limit.
  const Result singular = solve_toml(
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
    EXPECT_TRUE(has_value(solve_toml("variables = ['x', 'y']\n" + text), value)) << text;
  }
}

}  // namespace
}  // namespace siplog
