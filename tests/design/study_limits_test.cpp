// Designs for models that are not smooth or have no value at a point, and what is claimed of a robust design.
#include <fmt/format.h>

#include "report/design_tables.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

using reference::MatrixXd;
using reference::VectorXd;

Study study_of_model(const std::string& text, const StudySettings& options = {},
                     const Settings& settings = on_cpu()) {
  return design(DesignProblem::from_toml("[design]\n" + text), settings, options);
}

void expect_design(const Study& study, const std::vector<double>& support, double logdet) {
  ASSERT_EQ(study.nominal.solution.status, Status::solved);
  ASSERT_EQ(study.nominal.design.support.size(), support.size());
  EXPECT_LT((reference::vector_of(study.nominal.design.support) - reference::vector_of(support)).norm(),
            1e-5);
  EXPECT_NEAR(study.nominal.design.logdet, logdet, 1e-6);
}

TEST(Studies, AnInfusionIsSampledWhereItEnds) {
  const Study study = study_of_model(
      "model = '100/C*(1 - exp(-C/V*(t + 1 - abs(t - 1))/2))*exp(-C/V*(t - 1 + abs(t - 1))/2)'\n"
      "estimate = ['C', 'V']\nregion.t = [0, 24]\n[parameters]\nC = 4\nV = { lognormal = [2.995732273553991, "
      "0.3] }",
      {.draws = {.count = 40}});
  expect_design(study, {1, 6}, -6.105932);
  ASSERT_TRUE(study.summary.all_solved());
  for (const DesignResult& draw : study.draws)
    EXPECT_NEAR(draw.design.support[1], 1 + draw.parameters[1] / 4, 1e-4);
}

// After a lag L, the slopes of 1 - exp(-k (t - L)) in k and L are (s, -k) exp(-k s), with s = t - L.
TEST(Studies, ALagIsSampledJustAfterItsJump) {
  const Study study = study_of_model(
      "model = '1 - exp(-k*(t - L + abs(t - L))/2)'\nestimate = ['k', 'L']\nregion.t = [0, "
      "12]\n[parameters]\nk = "
      "0.5\nL = 0.7");
  expect_design(study, {0.7, 2.7}, -2 - std::log(4));
  const Study drawn = study_of_model(
      "model = '1 - exp(-k*max(t - L, 0))'\nestimate = ['k', 'L']\nregion.t = [0, 12]\n"
      "[parameters]\nk.uniform = [0.3, 2]\nL.uniform = [0.2, 3]",
      {.draws = {.count = 30}, .robust_draws = 3});
  ASSERT_TRUE(drawn.summary.all_solved());
  for (const DesignResult& draw : drawn.draws) EXPECT_NEAR(draw.design.logdet, -2 - std::log(4), 1e-6);
}

TEST(Studies, ARemovableSingularityGivesTheDesignOfTheLimit) {
  for (const double power : {0.5, 1.0, 5.0, 20.0}) {
    const auto hill = [&](const char* share) {
      return study_of_model(
          fmt::format("model = 'a + b*{}'\nestimate = ['a', 'b', 'e', 'h']\nregion.d = [0, "
                      "1]\n[parameters]\na = 1\nb = 2\ne = 0.4\nh "
                      "= {}\n[candidates]\neven.d = [0, 0.3, 0.4, 0.5, 1]",
                      share, power));
    };
    const Study regular = hill("d^h/(e^h + d^h)");
    for (const char* share : {"1/(1 + (e/d)^h)", "1/(1 + exp(h*(log(e) - log(d))))"}) {
      SCOPED_TRACE(fmt::format("{} at h = {}", share, power));
      const Study singular = hill(share);
      ASSERT_EQ(singular.nominal.solution.status, Status::solved);
      EXPECT_NEAR(singular.nominal.design.logdet, regular.nominal.design.logdet, 1e-6);
      EXPECT_NEAR(singular.efficiency[0].mean, regular.efficiency[0].mean, 1e-6);
      if (power == 5) expect_design(singular, {0, 0.3207613, 0.4836191, 1}, -6.2416741);
    }
  }
  EXPECT_TRUE(contains(error_of([] { study_of_model("regressors = ['1', 'log(d)']\nregion.d = [0, 1]"); }),
                       "undefined at d = 0"));
}

// Each of these has two optimal points that give nearly the same information.
TEST(Studies, NearlyEqualPointsAreKeptApartIfBothAreNeeded) {
  for (const std::int64_t draw : {250, 888}) {
    const Study study = study_of_model(
        "model = '1/(1 + exp(-(b0 + b1*u + b2*v + b3*u*v)))'\nestimate = ['b0', 'b1', 'b2', 'b3']\nresponse "
        "= "
        "'binomial'\nregion = { u = [-1, 1], v = [-1, 1] }\n[parameters]\nb0.uniform = [-0.5, "
        "2.5]\nb1.uniform = [-3.5, "
        "-0.5]\nb2.uniform = [-0.5, 2.5]\nb3.uniform = [-2.5, 0.5]",
        {.draws = {.count = 1, .first = draw}});
    EXPECT_TRUE(study.summary.all_solved()) << draw;
  }
}

/// The slopes of an Emax effect of a one-compartment concentration, by hand. The parameters are a, e and c.
VectorXd effect_slopes(const std::vector<double>& parameters, double dose, double t) {
  const double a = parameters[0];
  const double e = parameters[1];
  const double c = parameters[2];
  const double difference = std::exp(-e * t) - std::exp(-a * t);
  const double level = dose * a / (a - e) * difference;
  const double steepness = c / ((c + level) * (c + level));
  VectorXd slopes(3);
  slopes << steepness * dose * (a * t * std::exp(-a * t) - e * difference / (a - e)) / (a - e),
      steepness * dose * a * (difference / (a - e) - t * std::exp(-e * t)) / (a - e), -level / c * steepness;
  return slopes;
}

TEST(Studies, ARobustDesignsEfficiencyHoldsOverTheWholeRegion) {
  for (const double spread : {0.2, 0.6, 1.2}) {
    const Study study = study_of_model(
        fmt::format(
            "model = '1 - c/(c + D*a/(a - e)*(exp(-e*t) - exp(-a*t)))'\nestimate = ['a', 'e', 'c']\nregion = "
            "{{ D "
            "= [0, 100], t = [0, 24] }}\n[parameters]\na.uniform = [0.4, 0.9]\ne.uniform = [0.05, 0.2]\n"
            "c.lognormal = [2.3, {}]",
            spread),
        {.draws = {.count = 12}});
    ASSERT_TRUE(study.summary.all_solved() && study.robust);
    const Design& robust = *study.robust;
    constexpr int side = 61;
    std::vector<double> mean(std::size_t{side} * side);
    for (const DesignResult& draw : study.draws) {
      MatrixXd M = MatrixXd::Zero(3, 3);
      for (std::size_t j = 0; j < robust.weights.size(); ++j) {
        const VectorXd r = effect_slopes(draw.parameters, robust.support[2 * j], robust.support[2 * j + 1]);
        M += robust.weights[j] * r.lazyProduct(r.transpose());
      }
      const MatrixXd inverse = reference::inverse(M);
      for (int k = 0; k < side * side; ++k) {
        const int row = k / side;
        const VectorXd r =
            effect_slopes(draw.parameters, 100 * std::pow(k % side / 60.0, 2), 24 * std::pow(row / 60.0, 2));
        mean[k] += r.dot(inverse.lazyProduct(r)) / 12;
      }
    }
    EXPECT_GT(robust.efficiency_bound, 0.99998) << spread;
    EXPECT_LE(robust.efficiency_bound, 3 / *std::max_element(mean.begin(), mean.end()) + 1e-12) << spread;
  }
}

TEST(Studies, OnlyAProofSaysAtLeast) {
  Study study = study_of_model(
      "model = 'a*t/(b + t)'\nestimate = ['a', 'b']\nregion.t = [0, 9]\n[parameters]\na = "
      "1\nb.uniform = [1, 2]",
      {.draws = {.count = 9}});
  EXPECT_TRUE(contains(recommendation(study), "for those 9 draws is at least "));
  study.robust_bound = Feasibility::sampled;
  EXPECT_TRUE(contains(recommendation(study), "an estimate"));
  EXPECT_FALSE(contains(recommendation(study), "at least"));
}

TEST(Studies, ADesignThatWasNotSolvedIsNotCalledOptimalAndRunsAreNotDroppedInSilence) {
  const std::string model = "regressors = ['1', 't', 'exp(t)']\nregion.t = [0, 1]";
  Study study = study_of_model(model);
  EXPECT_TRUE(contains(recommendation(study), "D-optimal"));
  study.nominal.solution.status = Status::inaccurate;
  EXPECT_FALSE(contains(recommendation(study), "optimal"));

  std::string warning;
  Settings settings = on_cpu();
  settings.max_iterations = 1;
  settings.on_warning = [&](const std::string& message) { warning = message; };
  EXPECT_FALSE(study_of_model(model, {.runs = 6}, settings).exact.has_value());
  EXPECT_TRUE(contains(warning, "no design to round to 6 runs"));
}

}  // namespace
}  // namespace siplog
