#include <fmt/format.h>

#include <numeric>

#include "siplog/design.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

Study study_of(const std::string& text, const StudySettings& options = {}) {
  return design(DesignProblem::from_toml(text), on_cpu(), options);
}

struct KnownDesign {
  const char* name;
  const char* text;
  double logdet;
  /// Empty if the design is not unique. No weights means equal ones.
  std::vector<double> support;
  std::vector<double> weights{};
};

constexpr double corner = 0.145791;
constexpr double edge = 0.080161;
const std::vector<double> surface_weights{corner, edge, corner, edge, 0.096192, edge, corner, edge, corner};

const std::vector<KnownDesign> known_designs{
    {"Quadratic", "regressors = ['1', 't', 't^2']\nregion.t = [-1, 1]", -1.90954250, {-1, 0, 1}},
    {"Quintic",
     "regressors = ['1', 't', 't^2', 't^3', 't^4', 't^5']\nregion.t = [-1, 1]",
     -16.23761176,
     {-1, -0.76505532, -0.28523152, 0.28523152, 0.76505532, 1}},
    {"Fourier",
     "regressors = ['1', 'cos(t)', 'sin(t)', 'cos(2*t)', 'sin(2*t)']\nregion.t = [0, '2*pi']",
     -2.77258872,
     {}},
    {"Emax",
     "model = 'E0 + E*t/(D + t)'\nestimate = ['E0', 'E', 'D']\nregion.t = [0, 10]\n[parameters]\nE0 = 0\nE = "
     "10\nD = 5",
     -7.11492188,
     {0, 2.5, 10}},
    {"Logistic",
     "model = '1/(1 + exp(-a - b*t))'\nresponse = 'binomial'\nestimate = ['a', 'b']\nregion.t = [-5, "
     "5]\n[parameters]\na = 0\nb = 1",
     -2.99336519,
     {-1.5434046, 1.5434046}},
    {"SaturatedLogistic",
     "model = 'exp(a + b*t)/(1 + exp(a + b*t))'\nresponse = 'binomial'\nestimate = ['a', 'b']\nregion.t = "
     "[-200, 200]\n[parameters]\na = 0\nb = 1",
     -2.99336519,
     {-1.5434046, 1.5434046}},
    {"LogisticByTanh",
     "model = '(1 + tanh((a + b*t)/2))/2'\nresponse = 'binomial'\nestimate = ['a', 'b']\nregion.t = [-9, "
     "9]\n[parameters]\na = 0\nb = 1",
     -2.99336519,
     {-1.5434046, 1.5434046}},
    {"Poisson",
     "model = 'exp(a + b*t)'\nresponse = 'poisson'\nestimate = ['a', 'b']\nregion.t = [0, "
     "10]\n[parameters]\na = 0\nb = -1",
     -2,
     {0, 2}},
    {"Arrhenius",
     "model = 'a*exp(-b/t)'\nestimate = ['a', 'b']\nregion.t = [212, 422]\n[parameters]\na = 1\nb = 1500",
     -32.23074461,
     {329.344433, 422}},
    {"Compartments",
     "model = 's*(exp(-e*t) - exp(-a*t))'\nestimate = ['a', 'e', 's']\nregion.t = [0, 48]\n[parameters]\na = "
     "4.298\ne = 0.05884\ns = 21.8",
     7.38869237,
     {0.2288, 1.3886, 18.417}},
    {"Surface",
     "regressors = ['1', 's', 'v', 's*v', 's^2', 'v^2']\nregion = { s = [-1, 1], v = [-1, 1] }",
     -4.4717764,
     {-1, -1, -1, 0, -1, 1, 0, -1, 0, 0, 0, 1, 1, -1, 1, 0, 1, 1},
     surface_weights},
    // Halving each side of the box to 500 and 0.0005 multiplies det M by (500 * 0.0005)^8.
    {"ScaledSurface",
     "regressors = ['1', 's', 'v', 's*v', 's^2', 'v^2']\nregion = { s = [0, 1000], v = [0, 0.001] }",
     -4.4717764 + 8 * std::log(0.25),
     {0, 0, 0, 5e-4, 0, 1e-3, 500, 0, 500, 5e-4, 500, 1e-3, 1000, 0, 1000, 5e-4, 1000, 1e-3},
     surface_weights},
    {"ThreeFactors",
     "regressors = ['1', 'a', 'b', 'c', 'a*b', 'a*c', 'b*c']\nregion = { a = [-1, 1], b = [-1, 1], c = [-1, "
     "1] }",
     0,
     {-1, -1, -1, -1, -1, 1, -1, 1, -1, -1, 1, 1, 1, -1, -1, 1, -1, 1, 1, 1, -1, 1, 1, 1}},
};

class KnownDesigns : public testing::TestWithParam<KnownDesign> {};

TEST_P(KnownDesigns, AreFound) {
  const KnownDesign& known = GetParam();
  const DesignResult found = study_of(std::string("[design]\n") + known.text).nominal;
  ASSERT_EQ(found.solution.status, Status::solved) << found.solution.message;
  EXPECT_NEAR(found.design.logdet, known.logdet, 1e-6);
  EXPECT_GT(found.design.efficiency_bound, 1 - 1e-6);
  EXPECT_LE(found.design.efficiency_bound, 1);
  if (known.support.empty()) return;
  ASSERT_EQ(found.design.support.size(), known.support.size());
  for (std::size_t k = 0; k < known.support.size(); ++k)
    EXPECT_NEAR(found.design.support[k], known.support[k], 2e-4 * std::abs(known.support[k]) + 1e-7);
  for (std::size_t j = 0; j < found.design.weights.size(); ++j) {
    EXPECT_NEAR(
        found.design.weights[j],
        known.weights.empty() ? 1.0 / static_cast<double>(found.design.weights.size()) : known.weights[j],
        2e-6);
  }
}

INSTANTIATE_TEST_SUITE_P(Cases, KnownDesigns, testing::ValuesIn(known_designs),
                         [](const auto& one) { return one.param.name; });

const std::string wide_emax = R"toml(
design = { model = "E0 + Emax*dose/(ED50 + dose)", estimate = ["E0", "Emax", "ED50"], region = { dose = [0, 150] } }
parameters = { E0 = 0, Emax = { normal = [10, 1] }, ED50 = { loguniform = [0.1, 1000] } }
candidates = { even = { dose = [0, 50, 100, 150] }, singular = { dose = [0, 150], weights = [1, 3] } }
)toml";

Eigen::Vector3d emax_regressors(const DesignResult& draw, double dose) {
  const double ED50 = draw.parameters[2];
  return {1, dose / (ED50 + dose), -draw.parameters[1] * dose / ((ED50 + dose) * (ED50 + dose))};
}

reference::MatrixXd emax_information(const DesignResult& draw, const std::vector<double>& doses,
                                     const std::vector<double>& weights) {
  Eigen::Matrix3d sum = Eigen::Matrix3d::Zero();
  for (std::size_t j = 0; j < doses.size(); ++j)
    sum += weights[j] * emax_regressors(draw, doses[j]) * emax_regressors(draw, doses[j]).transpose();
  return sum;
}

TEST(Studies, EveryMiddleDoseMatchesTheClosedForm) {
  const Study study = study_of(wide_emax, {.draws = {.count = 10'000}, .robust_draws = 50});
  ASSERT_TRUE(study.summary.all_solved());
  for (const DesignResult& draw : study.draws) {
    ASSERT_EQ(draw.design.support.size(), 3);
    ASSERT_NEAR(draw.design.support[1] * (150 + 2 * draw.parameters[2]) / (150 * draw.parameters[2]), 1, 1e-4)
        << draw.parameters[2];
  }
  EXPECT_EQ(study.robust_draws, 50);
}

TEST(Studies, TheRobustDesignPassesTheEquivalenceTheorem) {
  const Study study = study_of(wide_emax, {.draws = {.count = 1000}, .runs = 24});
  ASSERT_TRUE(study.robust && study.exact);
  std::vector<Eigen::Matrix3d> inverses;
  double mean_logdet = 0;
  double even = 0;
  for (const DesignResult& draw : study.draws) {
    const reference::MatrixXd information =
        emax_information(draw, study.robust->support, study.robust->weights);
    inverses.emplace_back(reference::inverse(information));
    mean_logdet += reference::logdet(information) / 1000;
    even += std::exp((reference::logdet(emax_information(draw, {0, 50, 100, 150}, {0.25, 0.25, 0.25, 0.25})) -
                      draw.design.logdet) /
                     3) /
            1000;
  }
  const auto sensitivity = [&](double dose) {
    double sum = 0;
    for (std::size_t k = 0; k < inverses.size(); ++k)
      sum += emax_regressors(study.draws[k], dose).dot(inverses[k] * emax_regressors(study.draws[k], dose));
    return sum / 1000;
  };
  const double bound = 3 / reference::maximum(sensitivity, 0, 150, 400);
  EXPECT_GE(bound, 0.999);
  EXPECT_LE(study.robust->efficiency_bound, bound + 1e-9);
  EXPECT_GE(study.robust->efficiency_bound, 0.999);
  EXPECT_NEAR(study.robust->logdet, mean_logdet, 1e-6);
  EXPECT_NEAR(study.efficiency.at(0).mean, even, 1e-6);
  EXPECT_EQ(study.efficiency.at(1).mean, 0);
  EXPECT_EQ(std::accumulate(study.exact->runs.begin(), study.exact->runs.end(), 0), 24);
  EXPECT_TRUE(study.exact->efficiency > 0.95 && study.exact->efficiency <= 1) << study.exact->efficiency;
}

TEST(Studies, FailedDrawsAreCountedAndShown) {
  DesignProblem problem = DesignProblem::from_toml(wide_emax);
  problem.data["Emax"] = std::vector{10.0, 0.0, 10.0, not_a_number, 10.0, 10.0};
  problem.data["ED50"] = std::vector{25.0, 25.0, -40.0, 25.0, 5.0, 50.0};
  const Study study = design(problem, on_cpu());
  EXPECT_EQ(study.summary.count(Status::solved), 3);
  ASSERT_EQ(study.failures.size(), 3);
  EXPECT_TRUE(contains(study.failures[0].solution.message, "does not change with 'ED50'"));
  EXPECT_TRUE(contains(study.failures[1].solution.message, "undefined at dose = 40"));
  EXPECT_EQ(study.robust_draws, 3);
}

// A design on the numbers next to the pole would pass the equivalence theorem at every other number.
TEST(Studies, NoDrawWithAPoleIsSolved) {
  DesignProblem problem = DesignProblem::from_toml(wide_emax);
  std::vector<double> ED50{25};
  for (int k = 1; k <= 40; ++k) ED50.push_back(-3.7 * k);
  problem.data["ED50"] = ED50;
  EXPECT_EQ(design(problem, on_cpu()).summary.count(Status::solved), 1);
}

TEST(Studies, FaultyModelsAreExplained) {
  const auto error = [](const std::string& model, const std::string& response) {
    return error_of([&] {
      study_of(
          fmt::format("parameters = {{ a = 1, b = 2, c = 3 }}\n[design]\nmodel = '{}'\nresponse = "
                      "'{}'\nestimate = ['a', 'c', 'b']\nregion.t = [0, 1]",
                      model, response));
    });
  };
  EXPECT_TRUE(contains(error("c + a*b*t", "normal"), "parameters 'a' and 'b' apart"));
  EXPECT_TRUE(contains(error("a + b*t + c*t^2", "binomial"), "outside the range of a binomial response"));
  EXPECT_TRUE(contains(error("a - b*t - c*t^2", "poisson"), "outside the range of a Poisson response"));
}

TEST(Studies, TheExamplesRun) {
  for (const char* name : {"emax", "pharmacokinetics", "logistic"}) {
    const Study study = design(DesignProblem::from_file(source_dir + "/examples/" + name + ".toml"), on_cpu(),
                               {.draws = {.count = 40}, .runs = 12});
    EXPECT_TRUE(study.summary.all_solved()) << name;
    ASSERT_TRUE(study.robust) << name;
    EXPECT_GT(study.robust->efficiency_bound, 0.999) << name;
    EXPECT_GT(study.efficiency.end()[-2].mean, study.efficiency[0].mean) << name;
  }
}

}  // namespace
}  // namespace siplog
