#include "design/study/statistics.hpp"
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

}  // namespace
}  // namespace siplog
