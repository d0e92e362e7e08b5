#include "support/helpers.hpp"

namespace siplog {
namespace {

double exponentials(const Evaluation& at) {
  double sum = 0;
  for (std::size_t i = 0; i < 3; ++i) {
    sum += std::exp(at.x[i]);
    if (!at.gradient.empty()) at.gradient[i] = std::exp(at.x[i]);
    if (!at.hessian.empty()) at.hessian[4 * i] = std::exp(at.x[i]);
  }
  return sum;
}

double below_parabola(const Evaluation& at) {
  const double t = at.t[0];
  EXPECT_TRUE(t >= 0 && t <= 1) << t;
  for (std::size_t i = 0; i < at.gradient.size(); ++i) at.gradient[i] = -std::pow(t, i);
  return 1 / (1 + t * t) - at.x[0] - at.x[1] * t - at.x[2] * t * t;
}

TEST(Callbacks, SolveTfi3AndSayThatFeasibilityIsSampled) {
  ArrayProblem problem{.variables = 3, .objective = exponentials, .callbacks = {{below_parabola, {{0, 1}}}}};
  const Result result = solve_one(Problem(problem));
  EXPECT_EQ(result.status, Status::solved);
  EXPECT_EQ(result.feasibility, Feasibility::sampled);
  EXPECT_NEAR(result.objective, 4.3011838, 2e-5);
  problem.upper = {0.5, 9, 9};
  EXPECT_EQ(solve_one(Problem(problem)).status, Status::infeasible);
  problem.callbacks[0].convex = false;
  EXPECT_EQ(solve_one(Problem(problem)).status, Status::numerical_error);
}

TEST(Callbacks, KnowTheirInstanceAndMayThrow) {
  const auto distance = [](const Evaluation& at) {
    if (at.instance == 20) throw std::domain_error("from the callback");
    const double offset = at.x[0] - static_cast<double>(at.instance);
    if (!at.gradient.empty()) at.gradient[0] = 2 * offset;
    if (!at.hessian.empty()) at.hessian[0] = 2;
    return offset * offset;
  };
  const Problem problem(ArrayProblem{.variables = 1, .objective = distance});
  for (const Result& result : solve(problem, on_cpu(), {.count = 20}).instances)
    EXPECT_NEAR(result.x[0], result.instance, 1e-6);
  EXPECT_THROW(solve(problem, on_cpu(), {.count = 30}), std::domain_error);
}

}  // namespace
}  // namespace siplog
