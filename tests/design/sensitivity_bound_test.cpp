#include "design/optimiser/sensitivity_bound.hpp"

#include "support/helpers.hpp"

namespace siplog {
namespace {

// The design is poor, so its sensitivity has a peak that is none of its points.
TEST(SensitivityBounds, AProofSucceedsJustAboveTheMaximumAndFailsJustBelow) {
  for (const char* mean :
       {"1/(1 + exp(-(a + b*u + c*v)))", "pnorm(a + b*u + c*v)", "0.1 + 0.3*exp(-a*(u - b)^2 - c*v^2)"}) {
    for (const char* constraints : {"[]", "['u + v <= 0.9']", "['u^2 + v^2 <= 1']"}) {
      const DesignModel model(
          DesignProblem::from_toml(
              std::string("parameters = { a = 0.5, b = 0.4, c = 3 }\n[design]\nmodel = '") + mean +
              "'\nresponse = 'binomial'\nestimate = ['a', 'b', 'c']\nregion = { u = [-1, 1], v = [-1, 1] "
              "}\nconstraints = " +
              constraints),
          on_cpu(), 0);
      MeanCriterion criterion(model);
      criterion.resize(1);
      ASSERT_EQ(criterion.load(0, model.pilots[0].data()), "");
      const WeightedPoints points{{{-0.9, 0.1}, 0.3}, {{0.7, -0.6}, 0.3}, {{0.1, 0.7}, 0.2}, {{0.8, 0}, 0.2}};
      ASSERT_FALSE(std::isnan(criterion.take_design(points)));
      WeightedPoints grid;
      for (int row = 0; row <= 200; ++row) {
        for (int column = 0; column <= 200; ++column) {
          WeightedPoint point{{row / 100.0 - 1, column / 100.0 - 1}};
          if (model.region.project(point.t)) grid.push_back(point);
        }
      }
      const std::vector<double> values = criterion.sensitivity(grid);
      const double highest = *std::max_element(values.begin(), values.end());
      SensitivityBound bound(model);
      EXPECT_TRUE(bound.prove(criterion, points, {1.001 * highest, 1.002 * highest, 1e8}).proved)
          << mean << constraints;
      EXPECT_FALSE(bound.prove(criterion, points, {HUGE_VAL, 0.9999 * highest, 1e6}).proved)
          << mean << constraints;
    }
  }
}

}  // namespace
}  // namespace siplog
