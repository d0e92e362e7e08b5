#include "condition/conditioner.hpp"
#include <fmt/format.h>
#include <random>
#include "run/run.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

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
    Instance instance(*run.model());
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

TEST(Conditioner, ANormsWeightIsAmongItsSlopes) {
  const Compiled problem(
      "variables = ['a', 'b']\nminimize = 'w*sqrt(a^2 + 4*b^2) + (a - 1)^2'\nparameters.w.uniform = [1, 2]");
  EXPECT_EQ(problem.model.functions.slope_parameters(), std::vector{0});
}

}  // namespace
}  // namespace siplog
