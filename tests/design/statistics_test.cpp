#include "design/statistics.hpp"
#include <gtest/gtest.h>

namespace siplog {
namespace {

TEST(Statistics, QuantilesInterpolateAsRDoes) {
  const std::array values{1.0, 2.0, 4.0, 8.0};
  EXPECT_EQ(quantile(values, 0), 1);
  EXPECT_EQ(quantile(values, 0.5), 3);
  EXPECT_DOUBLE_EQ(quantile(values, 0.9), 6.8);
  EXPECT_EQ(quantile(values, 1), 8);
}

TEST(Statistics, RoundingKeepsTheTotalAndFollowsTheCriterion) {
  const auto criterion = [](const std::vector<int>& runs) {
    return std::log(runs[0]) + 1.1 * std::log(runs[1]) + std::log(runs[2]);
  };
  EXPECT_EQ(round_to_runs({0.34, 0.33, 0.33}, 10, criterion), (std::vector{3, 4, 3}));
}

}  // namespace
}  // namespace siplog
