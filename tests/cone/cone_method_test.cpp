#include <numbers>

#include "cpu/backend.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

std::string over_three(const std::string& objective, const std::string& constraint) {
  return fmt::format(
      "variables = {{ x = {{ size = 3 }} }}\nminimize = '{}'\nconstraint = [{{ require = '{}' }}]", objective,
      constraint);
}

TEST(ConeMethod, EachKindOfConeHasItsValueAndMultiplier) {
  for (const auto& [objective, constraint, value, multiplier] :
       std::vector<std::tuple<std::string, std::string, double, double>>{
           {"sum_squares(x - 2)", "sum(x) <= 3", 3, 2},
           {"[1, 2, 2] @ x", "norm(x) <= 2", -6, 3},
           {"[1, 2, 2] @ x", "sum_squares(x) <= 4", -6, 0.75},
           {"x[3] - x[1]", "2*sum_squares(x[1:2]) <= x[3]", -0.125, 1},
           {"-x[1]", "norm(x) + norm(x - [1, 0, 0]) <= 5", -3, 0.5},
           {"-sum(log(x))", "sum(x) <= 6", -3 * std::log(2), 0.5},
           {"norm(x - 2) + norm1(x)/9", "x[1] <= 1e9", 2.0 / 3, 0},
           {"x @ [[2, 1, 0], [1, 2, 0], [0, 0, 0]] @ x + x[3]", "x[3] >= 1 - x[1]", 5.0 / 6, 1}}) {
    const Result result = solve_toml(over_three(objective, constraint));
    EXPECT_TRUE(has_value(result, value)) << objective << ", " << constraint;
    EXPECT_TRUE(answered_by(Algorithm::cone, result)) << constraint;
    EXPECT_NEAR(result.y.empty() ? 0 : result.y[0], multiplier, 1e-3) << constraint;
  }
}

TEST(ConeMethod, ProvesLinearRowsAndBlocksInfeasibleBesideCurvedTerms) {
  const Result rows = solve_toml(
      "variables = ['a', 'b', 'c']\nminimize = 'exp(a) + abs(c) + norm([a, b, c])'\n"
      "constraint = [{ require = 'a + 2*b >= 3' }, { require = '1e6*a <= 1e6' }, { require = 'b == 0.5' }, { "
      "require = 'c >= a' }]");
  EXPECT_TRUE(answered_by(Algorithm::cone, rows));
  ASSERT_EQ(rows.status, Status::infeasible);
  ASSERT_EQ(rows.constraint, (std::vector{0, 1}));
  EXPECT_NEAR(1e6 * rows.y[1] / rows.y[0], 1, 1e-13);
  EXPECT_NEAR(rows.z[0] / rows.y[0], 2, 1e-13);

  const Result block = solve_toml(over_three("sum_squares(x)", "[[x[1], 2], [2, 1 - x[1]]] >> 0"));
  EXPECT_TRUE(answered_by(Algorithm::cone, block));
  ASSERT_EQ(block.status, Status::infeasible);
  const std::vector<double>& V = block.V;
  EXPECT_NEAR(V[0] / V[3], 1, 1e-13);
  EXPECT_LE(V[1] * V[1], V[0] * V[3]);
  EXPECT_LT(4 * V[1] + V[3], 0);
}

// y (|x| - 1) + y' (2 - x1 - x2) is positive everywhere if y is sqrt(2) times y'.
TEST(ConeMethod, ProvesASecondOrderConeInfeasible) {
  const Result result = solve_toml(
      "variables.x.size = 2\nminimize = 'x[1]'\n"
      "constraint = [{ require = 'norm(x) <= 1' }, { require = 'x[1] + x[2] >= 2' }]");
  EXPECT_TRUE(answered_by(Algorithm::cone, result));
  ASSERT_EQ(result.status, Status::infeasible);
  ASSERT_EQ(result.y.size(), 2);
  const double ratio = result.y[result.constraint[0]] / result.y[result.constraint[1]];
  EXPECT_GE(ratio, std::numbers::sqrt2 * (1 - 1e-12));
  EXPECT_LT(ratio, 2);
}

// Three correlations of 1, 1 and 0 contradict each other. Most entries of V have to be exactly 0.
TEST(ConeMethod, ProvesAPartOfABlockInfeasible) {
  const Problem problem = Problem::from_toml(
      "minimize = 'sum_squares(X - G)'\nvariables.X.symmetric = 10\n"
      "parameters.G = { uniform = [-1, 1], size = [10, 10] }\n"
      "constraint = [{ require = 'X >> 0' }, { require = 'diag(X) == 1' }, "
      "{ require = 'X[1,2] + X[2,3] - X[1,3] >= 2' }]");
  for (const Result& result : solve(problem, on_cpu(), {.count = 16}).instances) {
    EXPECT_EQ(result.status, Status::infeasible);
    EXPECT_TRUE(answered_by(Algorithm::cone, result));
  }
}

TEST(ConeMethod, FindsARayAndAFeasiblePointOnIt) {
  const Result result = solve_toml(over_three("x[1] - x[3]", "norm(x[1:2] - 5) <= 2*x[3] - 40"));
  EXPECT_TRUE(answered_by(Algorithm::cone, result));
  ASSERT_EQ(result.status, Status::unbounded);
  EXPECT_LE(std::hypot(result.x[0] - 5, result.x[1] - 5), 2 * result.x[2] - 40 + 1e-6);
  EXPECT_LE(std::hypot(result.ray[0], result.ray[1]), 2 * result.ray[2]);
  EXPECT_LT(result.ray[0], result.ray[2]);
}

// The least circle round an arc of 2 radians has the chord as its diameter, and the eigenvalues are u +-
// that.
TEST(ConeMethod, HoldsNormsAndMatricesOverABox) {
  for (const std::string constraint : {"norm([cos(t) - a, sin(t) - b]) <= u",
                                       "[[u + cos(t) - a, sin(t) - b], [sin(t) - b, u - cos(t) + a]] >> 0"}) {
    const Result result =
        solve_toml("variables = ['a', 'b', 'u']\nminimize = 'u'\nconstraint = { require = '" + constraint +
                   "', for_all = { t = [0.3, 2.3] } }");
    EXPECT_TRUE(answered_by(Algorithm::cone, result)) << constraint;
    EXPECT_TRUE(has_value(result, std::sin(1.0))) << constraint;
    EXPECT_EQ(result.feasibility, Feasibility::proved);
  }
}

TEST(ConeMethod, KeepsEqualitiesAloneAndSetsWithoutAnInterior) {
  // The last state enters no square, so its equality's multiplier is exactly 0.
  const Result chain = solve_toml(
      "variables = { p = { size = 31 }, w = { size = 30 } }\nminimize = 'sum_squares(w) + "
      "sum_squares(p[1:30] - 1)'\n"
      "constraint = [{ require = 'p[2:31] == 0.9*p[1:30] + 0.7*w' }, { require = 'p[1] == 1/3' }]");
  EXPECT_EQ(chain.status, Status::solved);
  EXPECT_TRUE(answered_by(Algorithm::cone, chain));
  // The fourth customer wants nothing. The value is Clarabel's.
  const Result transport = solve_toml(
      "variables.X = { size = [25, 30], lower = 0 }\nminimize = 'sum(i, 1, 25, sum(j, 1, 30, (1.5 + sin(i*j "
      "+ i))*X[i,j]))'\n"
      "constraint = [{ require = 'ones(25) @ X == 1 - eye(30)[4,:]' }, { require = 'X @ ones(30) == 29/25' "
      "}]");
  EXPECT_TRUE(has_value(transport, 16.576905, 1e-7));
  EXPECT_TRUE(answered_by(Algorithm::cone, transport));
}

TEST(ConeMethod, AFarFeasibleSetIsNotCalledInfeasible) {
  const Result result = solve_toml(
      "variables = ['a', 'b']\nminimize = 'b'\nconstraint = [{ require = 'a - b >= 1' }, { require = 'a <= "
      "(1 + 2^-26)*b' }]");
  EXPECT_TRUE(has_value(result, 0x1p26, 1e-7));
}

TEST(ConeMethod, WhatItCannotSolveGoesToTheOtherMethods) {
  EXPECT_EQ(solve_toml(over_three("sum(x)", "norm(x) <= x[1] - 1")).status, Status::infeasible);
  const Result unbounded = solve_toml(over_three("norm1(x) - 2*x[2]", "x >= 0"));
  EXPECT_EQ(unbounded.status, Status::unbounded);
  EXPECT_EQ(unbounded.ray.size(), 3);
  EXPECT_TRUE(has_value(solve_toml(over_three("-sum_squares(x) + x[1]*x[2]/2", "1 <= x <= 2")), -10));
  EXPECT_TRUE(has_value(
      solve_toml(over_three("sum_squares([[1, 1, 0], [1, 1.000000001, 0]] @ x - [0, 1])", "x[3] >= 0")), 0,
      1e-9));
}

TEST(ConeMethod, AnInstanceHasTheSameBitsInAnyBatch) {
  for (const CpuBackend& backend : cpu_backends()) {
    for (const char* name : {"inscribed_ellipsoid", "channel_capacity"}) {
      const Problem problem = Problem::from_file(fmt::format("{}/examples/{}.toml", source_dir, name));
      Settings settings = on_cpu();
      settings.isa = backend.name;
      const Results all = solve(problem, settings, {.count = 11});
      EXPECT_TRUE(all.summary.all_solved());
      for (const Result& result : all.instances) EXPECT_TRUE(answered_by(Algorithm::cone, result));
      EXPECT_TRUE(
          same_bits(all.instances[6], solve(problem, settings, {.count = 1, .first = 6}).instances[0]))
          << name;
    }
  }
}

TEST(ConeMethod, UnitsDoNotMatter) {
  const Result result = solve_toml(R"toml(
    variables = { X = { symmetric = 2 }, u = {} }
    minimize = "trace([[1e-8, 0.5], [0.5, 1e8]] @ X) - logdet(X) + 1e6*abs(u - 1e-6)")toml");
  EXPECT_TRUE(has_value(result, 2 + std::log(0.75)));
  EXPECT_NEAR(result.x[0], 1e8 / 0.75, 1e4);
  EXPECT_TRUE(answered_by(Algorithm::cone, result));
}

TEST(ConeMethod, TheUsersLimitOnIterationsHolds) {
  Settings settings = on_cpu();
  settings.max_iterations = 2;
  const Result result = solve_toml(over_three("sum(x)", "norm(x) <= 2"), settings);
  EXPECT_EQ(result.status, Status::iteration_limit);
  EXPECT_EQ(result.iterations, 2);
}

}  // namespace
}  // namespace siplog
