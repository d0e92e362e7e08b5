#include <fmt/format.h>
#include <numbers>
#include "support/engines.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

using reference::MatrixXd;
using reference::VectorXd;

std::string precision_matrix(const std::string& objective) {
  return fmt::format("variables.X.symmetric = 2\nminimize = '{}'\nmatrix = {{ variable = 'X' }}", objective);
}

TEST(Certificates, PrecisionMatricesInAnyUnits) {
  for (const auto& [a, b] : {std::pair(1e3, 1e-2), {1.0, 1e-5}, {1e-6, 1e6}, {1e-8, 1e-8}}) {
    for (const double r : {0.0, 0.9, 0.999999}) {
      const Result result = by_barrier(
          precision_matrix(fmt::format("{}*X[1,1] + {}*X[1,2] + {}*X[2,2]", a * a, 2 * r * a * b, b * b)));
      EXPECT_TRUE(has_value(result, 2 + std::log(a * a * b * b * (1 - r * r)), 1e-9)) << a << " " << r;
    }
  }
}

TEST(Certificates, ASingularCovarianceHasARay) {
  for (const double unit : {1.0, 1e-4, 3e5}) {
    const Result result =
        by_barrier(precision_matrix(fmt::format("X[1,1] + {}*X[1,2] + {}*X[2,2]", 2 * unit, unit * unit)));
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
      by_barrier(pair + "constraint = [{ require = 'x - y*(1 - 1/2^26) <= 1' }, { require = 'y <= x' }]"),
      -0x1p27));
  // This one is unbounded, but along no straight line.
  const Result parabola =
      by_barrier("variables = ['x', 'y']\nminimize = '-x'\nconstraint.require = 'x^2 <= y'");
  EXPECT_EQ(parabola.status, Status::numerical_error);
  EXPECT_TRUE(contains(parabola.message, "try bounds"));
}

TEST(Certificates, TheTipOfANorm) {
  const std::string variables = "variables = ['x', 'y', 'r']\n";
  const Result tip =
      by_barrier(variables + "minimize = 'r'\nconstraint.require = 'sqrt((x - 3)^2 + (y + 1)^2) <= r'");
  ASSERT_TRUE(has_value(tip, 0));
  EXPECT_NEAR(tip.x[0], 3, 1e-6);
  const std::string squares = "minimize = '(x - 0.2)^2 + (y - 0.3)^2 + r";
  EXPECT_TRUE(
      has_value(by_barrier(variables + squares + "'\nconstraint.require = 'sqrt(x^2 + y^2) <= r'"), 0.13));
  EXPECT_TRUE(has_value(by_barrier(variables + squares + "^2 + sqrt(x^2 + y^2)'"), 0.13));
  // A portfolio that is all cash, with its risk written out.
  EXPECT_TRUE(has_value(
      by_barrier(variables + "maximize = '0.05*x + 0.06*y + 0.02*r - sqrt(0.04*x^2 + 0.02*x*y + 0.09*y^2)'\n"
                             "constraint.require = 'x + y + r == 1'"),
      0.02));
  EXPECT_TRUE(
      has_value(by_barrier(variables + "minimize = 'r'\nconstraint = { require = 'sqrt((x*t - t)^2 + (y - "
                                       "2)^2) <= r', for_all.t = [1, 2] }"),
                0));
}

TEST(Certificates, DependentEqualitiesInTheirOwnUnits) {
  const auto transport = [](double demand) {
    return by_barrier(fmt::format(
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
    const Result result = by_barrier(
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
  const Result result = by_barrier(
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

}  // namespace
}  // namespace siplog
