#include "design/model/design_model.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

DesignProblem problem_on(const std::string& region) {
  return DesignProblem::from_toml("[design]\ncriterion = 'I'\nregressors = ['u', 'v', 'w^2']\n" + region);
}

const std::string unit_cube = "region = { u = [0, 1], v = [0, 1], w = [0, 1] }\n";

TEST(Regions, APointIsProjectedOnTheNearestLimit) {
  const DesignModel model(problem_on(unit_cube + "constraints = ['u^2 + v^2 <= 0.25']"), on_cpu(), 0);
  Point t{0.6, 0.8, 7};
  ASSERT_TRUE(model.region.project(t));
  EXPECT_NEAR(t[0], 0.3, 1e-12);
  EXPECT_NEAR(t[1], 0.4, 1e-12);
  EXPECT_EQ(t[2], 1);
}

TEST(Regions, AMixturesGridStaysOnTheSimplex) {
  const DesignModel model(problem_on(unit_cube + "constraints = ['u + v + w == 1']"), on_cpu(), 0);
  EXPECT_EQ(model.region.dimension(), 2);
  ASSERT_GT(model.grids[0].points.size(), 20);
  for (const WeightedPoint& point : model.grids[0].points) {
    EXPECT_NEAR(point.t[0] + point.t[1] + point.t[2], 1, 1e-12);
    EXPECT_GE(*std::min_element(point.t.begin(), point.t.end()), 0);
  }
}

TEST(Regions, TheQuadratureGivesKnownMeans) {
  const auto mean_of_squares = [](const std::string& constraint) {
    const DesignModel model(problem_on(unit_cube + "constraints = ['" + constraint + "']"), on_cpu(), 0);
    double mean = 0;
    for (int number = 0; !model.quadrature->rule(number).empty(); ++number) {
      mean = 0;
      for (const WeightedPoint& point : model.quadrature->rule(number))
        mean += point.weight * point.t[0] * point.t[0];
    }
    return mean;
  };
  EXPECT_NEAR(mean_of_squares("u + v + w == 1"), 1.0 / 6, 1e-12);
  EXPECT_NEAR(mean_of_squares("u + v + w <= 1"), 1.0 / 10, 1e-12);
  EXPECT_NEAR(mean_of_squares("u + v <= 1.5"), (1.0 / 3 - 17.0 / 192) / (7.0 / 8), 1e-12);
  EXPECT_NEAR(mean_of_squares("u^2 + v^2 <= 1"), 1.0 / 4, 1e-6);
}

}  // namespace
}  // namespace siplog
