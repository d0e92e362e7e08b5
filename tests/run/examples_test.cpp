#include <numbers>
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

Problem example(const std::string& name) { return Problem::from_file(source_dir + "/examples/" + name); }

TEST(Examples, TheFilterEquioscillates) {
  Settings settings = on_cpu();
  settings.tol = 1e-9;
  const Result result = solve_one(example("fir_filter.toml"), settings);
  ASSERT_EQ(result.status, Status::solved);
  EXPECT_TRUE(answered_by(Algorithm::cone, result));
  const double ripple = result.objective;
  EXPECT_TRUE(ripple > 5e-5 && ripple < 2e-4) << ripple;
  int alternations = 0;
  double sign = 0;
  for (const auto& [lower, upper, wanted] : {std::tuple(0.0, 0.4, 1.0), {0.49, 1.0, 0.0}}) {
    for (int k = 0; k <= 20'000; ++k) {
      double error = -wanted;
      for (int j = 0; j < 51; ++j)
        error += result.x[j] * std::cos(j * std::numbers::pi * std::lerp(lower, upper, k / 20'000.0));
      ASSERT_LT(std::abs(error), ripple + 1e-9);
      if (std::abs(error) < 0.999 * ripple || error * sign > 0) continue;
      sign = error;
      ++alternations;
    }
  }
  EXPECT_GE(alternations, 52);
  EXPECT_NEAR(solve_one(example("fir_filter.toml")).objective, ripple, 1e-6);
}

// The points lie in a parallelogram of area 8, and the ellipse through its corners has pi / 2 times that.
TEST(Examples, TheEllipseAroundPoints) {
  EXPECT_NEAR(solve_one(example("ellipsoid_points.toml")).objective, std::log(4), 5e-6);
}

// John's theorem: the contact points u of the unit ball have weights with sum w u = 0 and sum w u u' = I.
TEST(Examples, TheEllipsoidAroundACurve) {
  const Result result = solve_one(example("ellipsoid_curve.toml"));
  ASSERT_EQ(result.status, Status::solved);
  EXPECT_TRUE(answered_by(Algorithm::cone, result));
  const Eigen::Matrix3d A = reference::unpack(reference::vector_of(result.x).head(6));
  const Eigen::Vector3d b = reference::vector_of(result.x).tail(3);
  const auto image = [&](double t) -> Eigen::Vector3d {
    return A * Eigen::Vector3d(std::cos(t), std::sin(t), t / std::numbers::pi) + b;
  };
  EXPECT_NEAR(reference::maximum([&](double t) { return image(t).squaredNorm(); }, -std::numbers::pi,
                                 std::numbers::pi),
              1, 1e-6);
  Eigen::Vector3d mean = Eigen::Vector3d::Zero();
  Eigen::Matrix3d moment = Eigen::Matrix3d::Zero();
  for (std::size_t j = 0; j < result.y.size(); ++j) {
    mean += 2 * result.y[j] * image(result.tau[j]);
    moment += 2 * result.y[j] * image(result.tau[j]) * image(result.tau[j]).transpose();
  }
  EXPECT_LT(mean.norm() + (moment - Eigen::Matrix3d::Identity()).norm(), 1e-5);
}

TEST(Examples, TheApproximationForEachRate) {
  const Results results =
      solve(example("approximation.toml").set_parameters(source_dir + "/examples/rates.csv"), on_cpu());
  ASSERT_EQ(results.summary.count(Status::solved), 5);
  EXPECT_EQ(results.summary.rescued, 0);
  const std::array rates{0.5, 1.0, 1.5, 2.0, 3.0};
  for (const Result& result : results.instances) {
    const std::vector<double>& c = result.x;
    const auto error = [&](double t) {
      return std::exp(rates.at(result.instance) * t) - c[0] - t * (c[1] + t * (c[2] + t * c[3]));
    };
    EXPECT_NEAR(reference::maximum(error, 0, 1), result.objective, 1e-6);
    EXPECT_NEAR(reference::maximum([&](double t) { return -error(t); }, 0, 1), result.objective, 1e-6);
  }
  // The minimax error of a cubic for exp on [0, 1].
  EXPECT_NEAR(results.instances[1].objective, 5.4479e-4, 1e-6);
}

}  // namespace
}  // namespace siplog
