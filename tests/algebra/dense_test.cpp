#include "algebra/dense.hpp"
#include <gtest/gtest.h>
#include <vector>

namespace siplog {
namespace {

TEST(Dense, SumsOfAnyLengthTouchNothingBeyondIt) {
  for (int n = 0; n < 12; ++n) {
    std::vector<double> x(n);
    std::vector<double> y(n, 1);
    for (int i = 0; i < n; ++i) x[i] = i + 1;
    EXPECT_EQ(dot(x, x), n * (n + 1) * (2 * n + 1) / 6);
    add_scaled(2, x.data(), y.data(), n);
    for (int i = 0; i < n; ++i) EXPECT_EQ(y[i], 2 * i + 3);
  }
}

TEST(Dense, CholeskyInvertsOrRefuses) {
  std::vector<double> A{4, 2, 2, 3};
  ASSERT_TRUE(cholesky(A.data(), 2));
  EXPECT_DOUBLE_EQ(logdet_of_factor(A.data(), 2), std::log(8));
  std::vector<double> column(2);
  column_of_inverse(A.data(), 2, 1, 8, column.data());
  EXPECT_DOUBLE_EQ(column[0], -2);
  EXPECT_DOUBLE_EQ(column[1], 4);
  A = {1, 2, 2, 1};
  EXPECT_FALSE(cholesky(A.data(), 2));
}

}  // namespace
}  // namespace siplog
