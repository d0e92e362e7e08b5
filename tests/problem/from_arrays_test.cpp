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

}  // namespace
}  // namespace siplog
