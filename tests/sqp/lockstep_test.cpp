// Whole instances in lockstep, beside the host's general code.
#include <fmt/format.h>

#include "support/compiled.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

/// LSIPLOG's structure at m = 4, for X = S Y S with S = diag(1, spread, ...), and rows in other units.
std::string like_lsiplog(double spread, double row_unit, const std::string& equality) {
  return fmt::format(R"toml(
variables.X.symmetric = 4
minimize = "sum(i, 1, 4, sum(j, 1, 4, (C[i,j] + 3*0^abs(i - j))*X[i,j]*{0}^(i + j - 2)))"
matrix.variable = "X"
parameters = {{ C = {{ uniform = [-0.5, 0.5], size = [4, 4] }}, A = {{ uniform = [-1, 1], size = [5, 4, 4] }} }}
[[constraint]]
require = "{1}*(0.3 + sum(l, 1, 5, t^(l - 1)*sum(i, 1, 4, sum(j, 1, 4, A[l,i,j]*X[i,j]*{0}^(i + j - 2))))) >= 0"
for_all = {{ t = [-1, 0.8] }}
{2}
)toml",
                     spread, row_unit, equality);
}

std::string weighted_trace(double spread) {
  return fmt::format("[[constraint]]\nrequire = 'sum(i, 1, 4, X[i,i]*{}^(2*i - 2)) == 1'", spread);
}

TEST(Lockstep, ServesTheFamiliesAndProblemsOfTheirStructure) {
  const auto parts = [](const Statement& statement, const Settings& settings = {}) {
    const Lockstep found =
        plan_loop(Model(statement, plan_model(statement, Method(settings, 1))), Method(settings, 1)).lockstep;
    return std::array{found.start, found.qp, found.stopping_test};
  };
  EXPECT_EQ(parts(prepare(Problem::lsiplog(5), {}).statement), (std::array{true, true, true}));
  EXPECT_EQ(parts(prepare(Problem::nsiplog(5), {}).statement), (std::array{true, true, false}));
  EXPECT_EQ(parts(prepare(Problem::from_file(source_dir + "/examples/lsiplog.toml"), {}).statement),
            (std::array{true, true, true}));
  EXPECT_EQ(parts(prepare(Problem::from_toml(like_lsiplog(1, 1, "")), {}).statement),
            (std::array{true, true, true}));
  EXPECT_EQ(parts(prepare(Problem::from_file(source_dir + "/examples/approximation.toml"), {}).statement),
            (std::array{false, false, false}));
}

// A second inequality that never binds sends the same problem to the general code.
TEST(Lockstep, AgreesWithTheGeneralCodeInAnyUnits) {
  const std::string idle = "\n[[constraint]]\nrequire = 'X[1,1] <= 1e3'";
  for (const double mu : {1.0, 1e-4, 0.0}) {
    for (const auto& [spread, row_unit] : {std::pair(1.0, 1.0), {30, 1e-5}, {0.05, 1e3}}) {
      for (const std::string& equality :
           {std::string(), weighted_trace(spread),
            weighted_trace(spread) + "\n[[constraint]]\nrequire = 'X[1,2] == 0'"}) {
        SCOPED_TRACE(fmt::format("mu {}, spread {}, {}", mu, spread, equality));
        const Results found =
            solve(Problem::from_toml(like_lsiplog(spread, row_unit, equality)), on_cpu(mu), {.count = 9});
        const Results general = solve(Problem::from_toml(like_lsiplog(spread, row_unit, equality + idle)),
                                      on_cpu(mu), {.count = 9});
        const std::int64_t infeasible = found.summary.count(Status::infeasible);
        ASSERT_EQ(found.summary.by_status, general.summary.by_status);
        ASSERT_EQ(found.summary.count(Status::solved), 9 - infeasible);
        // In large units, the semidefinite limit takes the QPs to round-off.
        EXPECT_LE(found.summary.rescued, infeasible + (mu > 0 ? 1 : 3));
        EXPECT_LE(infeasible, 3);
        for (const Result& result : found.instances) {
          const Result& other = general.instances[result.instance];
          if (result.status != Status::solved) continue;
          EXPECT_NEAR(result.objective, other.objective, result.gap + other.gap + 1e-11);
          EXPECT_LE(result.gap, 1e-5 * std::max(1.0, std::abs(result.objective)));
          EXPECT_LE(result.violation, 1e-6 * std::min(1.0, 10 * row_unit));
        }
      }
    }
  }
}

// The cubic falls from t = 0, and has its bump inside the first cell of the grid.
TEST(Lockstep, WhatTheStagesCannotSettleIsRescuedAndCounted) {
  const Results results = solve(Problem::from_toml(R"toml(
variables.X.symmetric = 1
maximize = "X[1,1]"
matrix.variable = "X"
mu = 0
constraint = { require = "X[1,1] - 1 - 1e7*(t^3 - 0.009*t^2 + 0.000018*t) <= 0", for_all = { t = [0, 1] } }
)toml"),
                                on_cpu(0));
  ASSERT_TRUE(results.summary.all_solved());
  EXPECT_NEAR(results.instances[0].objective, 1 - 1e7 * 2 * std::pow(0.003, 3) / std::pow(3, 1.5), 1e-5);
  EXPECT_EQ(results.instances[0].message, "by the cone method");
  EXPECT_EQ(results.summary.rescued, 1);
}

TEST(Lockstep, TheSpectralStepTakesEigendecompositionsToTheSameAnswers) {
  const reference::Batch batch = reference::random_lsiplog(8, 10, 3);
  Settings settings = on_cpu(1e-3);
  const Results averaged = solve(batch.problem, settings);
  settings.step = StepChoice::spectral;
  const Results spectral = solve(batch.problem, settings);
  EXPECT_EQ(averaged.summary.rescued + spectral.summary.rescued, 0);
  EXPECT_GT(spectral.summary.flops, 1.5 * averaged.summary.flops);
  for (const Result& result : spectral.instances) {
    EXPECT_LT(reference::residual(batch.instances[result.instance], result, 1e-3), 1e-6);
    EXPECT_NEAR(result.objective, averaged.instances[result.instance].objective, 1e-5);
  }
}

}  // namespace
}  // namespace siplog
