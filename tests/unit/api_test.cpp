// Problems as arrays and callbacks, and the structure that is found in formulas.
#include <numbers>

#include "solver/run.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

using reference::MatrixXd;
using reference::VectorXd;

TEST(Arrays, AreSharedOrGivenForEachInstance) {
  // minimise c'x - logdet [x1 1; 1 x2] has x1 x2 - 1 = x2 / c1 = x1 / c2.
  const std::vector<Eigen::Vector2d> costs{{1, 1}, {2, 0.5}, {0.1, 3}};
  const std::vector<Eigen::Matrix2d> slopes{Eigen::Matrix2d{{1, 0}, {0, 0}}, Eigen::Matrix2d{{0, 0}, {0, 1}}};
  const Results results = solve(
      Problem(ArrayProblem{.c = costs, .matrices = {{Eigen::Matrix2d{{0, 1}, {1, 0}}, slopes}}}), on_cpu());
  ASSERT_EQ(results.summary.count(Status::solved), 3);
  for (const Result& result : results.instances) {
    EXPECT_NEAR(result.x[0] * result.x[1] - 1, result.x[1] / costs[result.instance][0], 1e-4);
    EXPECT_NEAR(result.x[0] * result.x[1] - 1, result.x[0] / costs[result.instance][1], 1e-4);
  }
}

TEST(Arrays, StateEveryKindOfConstraint) {
  // The point nearest to (3, 3, 3, 3) with t x1 <= 1 on [0, 1], x2 = 2, x3 <= 0.5 and x4 <= -1.
  const ArrayProblem problem{.c = VectorXd::Constant(4, -3),
                             .Q = MatrixXd::Identity(4, 4),
                             .G = MatrixXd{{0, 1, 0, 0}},
                             .h = std::vector{2.0},
                             .C = MatrixXd{{0, 0, 2, 0}},
                             .d = std::vector{1.0},
                             .upper = {HUGE_VAL, 9, 9, -1},
                             .polynomials = {{MatrixXd{{0, 0, 0, 0}, {1, 0, 0, 0}}, std::vector{1.0, 0.0}}}};
  const Result result = solve_one(Problem(problem));
  ASSERT_EQ(result.status, Status::solved);
  EXPECT_LT((reference::vector_of(result.x) - Eigen::Vector4d(1, 2, 0.5, -1)).norm(), 1e-6);
  EXPECT_NEAR(result.z.at(0), 1, 1e-6);
}

TEST(Arrays, WrongOnesAreRefused) {
  const auto error = [](const ArrayProblem& problem) {
    return error_of([&] { solve(Problem(problem), on_cpu()); });
  };
  EXPECT_TRUE(contains(error({.c = VectorXd::Ones(2), .Q = MatrixXd::Ones(3, 3)}),
                       "'Q' has shape (3, 3), but needs (2, 2)"));
  EXPECT_TRUE(
      contains(error({.c = VectorXd::Ones(2), .Q = MatrixXd{{1, 2}, {3, 4}}}), "'Q' is not symmetric"));
  EXPECT_TRUE(contains(error({.c = std::vector<VectorXd>(2, VectorXd::Ones(1)),
                              .Q = std::vector<MatrixXd>(3, MatrixXd::Ones(1, 1))}),
                       "holds 3 instances"));
}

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

TEST(Structure, LsiplogAsAFileTakesTheFastStep) {
  const reference::Batch batch = reference::random_lsiplog(10, 5, 1);
  Problem written = Problem::from_file(source_dir + "/examples/lsiplog.toml");
  for (const auto& [name, values] : batch.problem.content().bindings) written.set(name, values);
  const siplog::Run run(written, on_cpu(), {});
  EXPECT_TRUE(make_plan(run.model(), Method({}, 1)).exchange_on_host);
  for (const Result& result : solve(written, on_cpu()).instances)
    EXPECT_LT(reference::residual(batch.instances[result.instance], result, 1), 1e-6);
}

TEST(Structure, TermsInTAloneAreTabulated) {
  const siplog::Run run(Problem::from_file(source_dir + "/examples/fir_filter.toml"), on_cpu(), {});
  const RowTable& row = run.model().rows[0];
  EXPECT_EQ(row.table_width, 50);
  for (int i = row.on_grid.first; i < row.on_grid.last; ++i) EXPECT_NE(run.model().code[i].op, Op::cos);
}

}  // namespace
}  // namespace siplog
