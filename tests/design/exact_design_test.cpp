#include "design/optimiser/exact_design.hpp"

#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(ExactDesigns, ApportioningKeepsTheTotalAndDropsTheLightestPoints) {
  EXPECT_EQ(apportion({0.34, 0.33, 0.33}, 10), (std::vector{4, 3, 3}));
  EXPECT_EQ(apportion({0.9, 0.09, 0.01}, 3), (std::vector{1, 1, 1}));
  EXPECT_EQ(apportion({0.9, 0.01, 0.09}, 2), (std::vector{1, 0, 1}));
}

// The best four runs for a quadratic repeat one of -1, 0 and 1, so det X'X = 8. In a line at 0, 1 and 3, the
// best three have det X'X = 18.
TEST(ExactDesigns, TheSearchFollowsTheCriterion) {
  const auto best = [](const std::string& text, int runs) {
    return design(DesignProblem::from_toml("[design]\n" + text), on_cpu(), {.runs = runs})
        .exact.value()
        .criterion_value;
  };
  EXPECT_NEAR(best("regressors = ['1', 't', 't^2']\nregion.t = [-1, 1]", 4), std::log(8.0 / 64), 1e-9);
  EXPECT_NEAR(best("regressors = ['1', 't']\nregion.t.levels = [0, 1, 3]", 3), std::log(18.0 / 9), 1e-9);
}

TEST(ExactDesigns, TheRunOrderIsASeededPermutation) {
  const ExactDesign exact{.support = {0, 1, 2}, .runs = {7, 1, 12}};
  const std::vector<int> order = exact.run_order(1);
  for (int point = 0; point < 3; ++point)
    EXPECT_EQ(std::count(order.begin(), order.end(), point), exact.runs[point]);
  EXPECT_EQ(order, exact.run_order(1));
  EXPECT_NE(order, exact.run_order(2));
  EXPECT_FALSE(std::is_sorted(order.begin(), order.end()));
}

}  // namespace
}  // namespace siplog
