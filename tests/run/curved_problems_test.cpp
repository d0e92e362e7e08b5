#include <numbers>

#include "support/helpers.hpp"

namespace siplog {
namespace {

std::string over_x_and_y(const std::string& objective, const std::string& constraint,
                         const std::string& t = "[0, 1]") {
  return fmt::format(
      "variables = ['x', 'y']\nminimize = '{}'\nconstraint = {{ require = '{}', for_all = {{ t = {} }} }}",
      objective, constraint, t);
}

/// The cone method gets each as it stands, and the other engines get it with an idle constraint over an
/// index.
void expect_global_value(const std::string& variables, const std::string& objective,
                         const std::string& constraint, double value) {
  for (const bool indexed : {false, true}) {
    const Result result = solve_toml(fmt::format(
        "variables.x = {{ {} }}\nminimize = '{}'\nconstraint = [{{ require = '{}' }}{}]", variables,
        objective, constraint, indexed ? ", { require = 't*x[1] <= 1e15', for_all = { t = [0, 1] } }" : ""));
    EXPECT_TRUE(has_value(result, value)) << objective << ", " << constraint << ", " << indexed;
    EXPECT_EQ(result.optimality, Optimality::global) << objective;
    EXPECT_TRUE(indexed || answered_by(Algorithm::cone, result)) << objective;
  }
}

TEST(CurvedProblems, HaveTheirValuesAndAreGlobal) {
  const double gibbs = -std::log(1 + std::exp(-1.2) + std::exp(-30.0) + std::exp(1.3));
  expect_global_value("size = 4, lower = 0", "sum(x*log(x)) + [0, 1.2, 30, -1.3] @ x", "sum(x) == 1", gibbs);
  expect_global_value("size = 2", "log(sum(exp(x)))", "sum(x) == 2000", 1000 + std::numbers::ln2);
  expect_global_value("size = 2", "log1p(exp(x[1])) + log(1 + exp(-x[1])) + log1p(exp(1e5*(x[1] - 1)))",
                      "x[2] == 0", 2 * std::numbers::ln2);
  expect_global_value("size = 2, lower = 0", "sum(x)", "1/x[1] + 4/x[2] <= 1", 9);
  expect_global_value("size = 2, lower = 0", "[0.3, 0.4] @ x", "sum(x^3) <= 100", 0);
  expect_global_value("size = 2, lower = [300, 0]", "x[2]", "x[1]^4 <= x[2]", 8.1e9);
  expect_global_value("size = 2, lower = [50, 0]", "x[2]", "exp(x[1]) <= x[2]", std::exp(50));
  expect_global_value("size = 2, lower = 0", "-x[1]^0.25*x[2]^0.75", "sum(x) <= 4", -std::pow(3, 0.75));
  expect_global_value("size = 2, lower = 0", "1e-12*x[1] - log(x[1])", "x[2] <= 1", 1 - std::log(1e12));
}

TEST(CurvedProblems, ACuspCountsAtItsTip) {
  for (const char* g : {"1 - abs(t - 7)^0.2 <= x", "1 - abs(3*t - 1)^0.05 <= x"}) {
    const Result result = solve_toml(over_x_and_y("x + y^2", g, "[0, 8]"));
    EXPECT_TRUE(has_value(result, 1)) << g;
    EXPECT_EQ(result.feasibility, Feasibility::proved) << g;
  }
}

TEST(CurvedProblems, ARemovableSingularityCountsByItsLimit) {
  for (const auto& [g, limit] :
       {std::pair{"sin(t)/t <= x", 1.0}, {"(1 - cos(t))/t^2 <= x", 0.5}, {"t*log(t) <= x", 0.0}})
    EXPECT_TRUE(has_value(solve_toml(over_x_and_y("x + y^2", g)), limit)) << g;
}

TEST(CurvedProblems, ANonconvexConstraintGivesALocalOptimumThatHoldsOverT) {
  // Watson's problem 2, whose local optima are at x = -3/4 and at x = 0, with y = (1 +- sqrt 5) / 2.
  const Result result = solve_toml(
      "variables = { x = { start = -1 }, y = { start = -1 } }\nminimize = 'x^2/3 + y^2 + x/2'\n"
      "constraint = { require = '(1 - x^2*t^2)^2 - x*t^2 - y^2 + y <= 0', for_all = { t = [0, 1] } }");
  EXPECT_TRUE(has_value(result, std::pow(1 - std::numbers::phi, 2) - 3.0 / 16));
  EXPECT_EQ(result.optimality, Optimality::local);
  EXPECT_EQ(result.feasibility, Feasibility::proved);
  EXPECT_TRUE(contains(result.message, "(1 - x^2*t^2)^2"));
}

TEST(CurvedProblems, InfeasibleRestsOnConvexRowsAlone) {
  EXPECT_NE(solve_toml(over_x_and_y("x", "2 + sin(x) + cos(y)*t <= 0")).status, Status::infeasible);
  EXPECT_EQ(
      solve_toml(
          "variables = ['x', 'y']\nconstraint = [{ require = 'x*y >= 1' }, { require = 'exp(x) <= x' }]")
          .status,
      Status::infeasible);
}

TEST(CurvedProblems, AContradictionOverTIsPlacedAtItsContact) {
  const Result result = solve_toml(
      "variables.x.size = 3\nconstraint = [{ require = 'x[1] + t*x[2] + t^2*x[3] >= 1', for_all = { t = [0, "
      "1] } },"
      " { require = 'x[1] + 0.3*x[2] + 0.09*x[3] <= 0' }]");
  ASSERT_EQ(result.status, Status::infeasible);
  ASSERT_EQ(result.y.size(), 2);
  EXPECT_NEAR(result.tau[result.constraint[0] == 0 ? 0 : 1], 0.3, 1e-13);
  EXPECT_NEAR(result.y[0] / result.y[1], 1, 1e-13);
}

TEST(CurvedProblems, WithoutMultipliersThereIsNoClaimAndNoGap) {
  for (const std::string& text : {over_x_and_y("x", "t*x + t^2*y >= 0"),
                                  std::string("variables = ['a', 'b']\nminimize = 'a'\nconstraint.require = "
                                              "'[[0, a, 0], [a, b, 0], [0, 0, 3 + a]] >> 0'")}) {
    const Result result = solve_toml(text);
    EXPECT_NE(result.status, Status::unbounded);
    EXPECT_TRUE(result.status == Status::solved ? bool{has_value(result, 0)} : std::isnan(result.gap))
        << text;
  }
}

}  // namespace
}  // namespace siplog
