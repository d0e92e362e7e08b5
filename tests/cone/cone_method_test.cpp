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
