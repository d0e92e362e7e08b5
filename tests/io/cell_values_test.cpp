#include "io/cell_values.hpp"
#include <gtest/gtest.h>

namespace siplog {
namespace {

TEST(CellValues, NumbersFollowTheDecimalMark) {
  EXPECT_EQ(to_number("1.234,5", ','), 1234.5);
  EXPECT_EQ(to_number("1,234.5", '.'), 1234.5);
  EXPECT_EQ(to_number("-2e-3", '.'), -0.002);
  for (const char* text : {"12,34.5", "1.2.3", "5 kg"}) EXPECT_EQ(to_number(text, '.'), std::nullopt) << text;
  for (const char* text : {"", "NA", "#N/A"}) EXPECT_TRUE(is_missing(text)) << text;
  EXPECT_FALSE(is_missing("0"));
}

}  // namespace
}  // namespace siplog
