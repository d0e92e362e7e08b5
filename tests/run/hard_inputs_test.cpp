#include <fmt/format.h>
#include "support/helpers.hpp"
#include "support/known_program.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

TEST(HardInputs, ALogdetAnswerKeepsItsMatrixInequalities) {
  for (unsigned seed = 0; seed < 9; ++seed) {
    const int m = 2 + static_cast<int>(seed % 3);
    const double scale = std::pow(1000, static_cast<int>(seed / 3) - 1);
    std::vector<reference::MatrixXd> ceilings = reference::random_symmetric(2, m, seed);
    FormulaProblem problem{
        .variables = {{.name = "X", .symmetric = m}}, .maximize = true, .matrices = {{.variable = "X"}}};
    problem.objective = "0";
    for (reference::MatrixXd& ceiling : ceilings) {
      ceiling = scale * (ceiling.lazyProduct(ceiling) + 0.05 * reference::MatrixXd::Identity(m, m)).eval();
      MatrixBlock& block = problem.matrices.emplace_back(MatrixBlock{.logdet = false});
      block.entries.resize(m);
      for (int e = 0; e < m * m; ++e)
        block.entries[e / m].emplace_back(fmt::format("{} - X[{},{}]", ceiling(e), e / m + 1, e % m + 1));
    }
    const Result result = solve_one(Problem(problem));
    ASSERT_EQ(result.status, Status::solved) << seed;
    // With the eigenvalues e of P^-1 S, sum log min(1, e) = (logdet - sum |log e|) / 2.
    const reference::MatrixXd root = reference::power(ceilings[0], -0.5);
    const reference::MatrixXd ratio = root.lazyProduct(ceilings[1]).eval().lazyProduct(root);
    const reference::MatrixXd one = reference::MatrixXd::Identity(m, m);
    const reference::MatrixXd smaller =
        (ratio + one - reference::power((ratio - one).lazyProduct(ratio - one), 0.5)) / 2;
    const double expected = reference::logdet(ceilings[0]) + reference::logdet(smaller);
    EXPECT_NEAR(result.objective, expected, 5e-6 * std::max(1.0, std::abs(expected))) << seed;
    for (const reference::MatrixXd& ceiling : ceilings) {
      EXPECT_GT(reference::smallest_eigenvalue(ceiling - reference::unpack(reference::vector_of(result.x))),
                -1e-12 * scale);
    }
  }
}

TEST(HardInputs, VariablesInAnyUnits) {
  for (const double unit : {1e-6, 1e-3, 1e3, 1e6}) {
    const Result mixed = solve_toml(fmt::format(
        "variables = ['a', 'b', 'c']\nminimize = 'a*{0} + b/2 + c/{0}/3'\n"
        "constraint = {{ require = 'tan(t) <= a*{0} + b*t + c/{0}*t^2', for_all = {{ t = [0, 1] }} }}",
        unit));
    EXPECT_EQ(mixed.status, Status::solved) << unit;
    EXPECT_NEAR(mixed.objective, 0.6490420933, 5e-6) << unit;
    const Result all = solve_toml(
        fmt::format("variables = ['a', 'b', 'c']\nminimize = 'a + b/2 + c/3'\n"
                    "constraint = {{ require = '{}*tan(t) <= a + b*t + c*t^2', for_all = {{ t = [0, 1] }} }}",
                    unit));
    EXPECT_EQ(all.status, Status::solved) << unit;
    EXPECT_NEAR(all.objective / unit, 0.6490420933, 5e-6) << unit;
  }
}

TEST(HardInputs, EmptyAndRepeatedRows) {
  const Result empty = solve_toml(
      "variables = ['x']\nminimize = 'x^2/2 + x'\nconstraint = [{ require = '0*x <= 0' }, { require = '0*x "
      "== 0' }]");
  ASSERT_EQ(empty.status, Status::solved);
  EXPECT_NEAR(empty.x[0], -1, 5e-6);
  const Result twice = solve_toml(
      "variables = ['x', 'y']\nminimize = 'x^2 + 2*y^2'\n"
      "constraint = [{ require = 'x + y == 3' }, { require = 'x + y == 3' }, { require = '0.1*x + 0.1*y == "
      "0.3' }]");
  ASSERT_EQ(twice.status, Status::solved);
  EXPECT_NEAR(twice.x[0], 2, 5e-6);
}

TEST(HardInputs, DependentContacts) {
  const PointTable points{{"p", "q"}, {1, 0, -1, 0, 0, 1, 0, -1, 1, 0, -1, 0, 0, 1, 0, -1}};
  for (const char* require :
       {"(p - c[1])^2 + (q - c[2])^2 + c[3]^2 <= r", "sqrt((p - c[1])^2 + (q - c[2])^2 + c[3]^2) <= r"}) {
    const Result result = solve_one(Problem(
        FormulaProblem{.variables = {{.name = "c", .size = 3, .start = {"0.3", "-2", "1"}}, {.name = "r"}},
                       .objective = "r",
                       .constraints = {{.require = require, .for_each = points}}}));
    EXPECT_EQ(result.status, Status::solved) << require;
    EXPECT_NEAR(result.objective, 1, 5e-6);
  }
}

TEST(HardInputs, PeaksBetweenGridPoints) {
  for (const double width : {5e-4, 1e-6, 1e-9}) {
    const std::string peak = fmt::format("exp(-((t - 0.31337)/{})^2)", width);
    const std::string in_two = fmt::format("exp(-((t - 0.31337)^2 + (s - 0.777)^2)/{}^2)", width);
    for (const auto& [left, box] : {std::pair(peak, "t = [0, 1]"), {in_two, "t = [0, 1], s = [0, 1]"}}) {
      const Result result = solve_toml(Known{"", 1, "x[1]", left.c_str(), "x[1]", box, 0}.toml());
      EXPECT_EQ(result.status, Status::solved) << left;
      EXPECT_EQ(result.feasibility, Feasibility::proved);
      EXPECT_NEAR(result.objective, 1, 5e-6) << left;
    }
  }
}

TEST(HardInputs, ThreeIndices) {
  const Result result = solve_toml(Known{"", 1, "x[1]", "sin(3*a)*sin(2*b + a) - (c - 0.3*a)^2", "x[1]",
                                         "a = [0, 1], b = [0, 1], c = [0, 1]", 0}
                                       .toml());
  EXPECT_EQ(result.status, Status::solved);
  EXPECT_NEAR(result.objective, 1, 5e-6);
}

}  // namespace
}  // namespace siplog
