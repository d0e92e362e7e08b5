#include "condition/whitening.hpp"
#include <gtest/gtest.h>

namespace siplog {
namespace {

TEST(Whitening, MakesMonomialsOrthonormalAndFindsTheRank) {
  Matrix rows(20, 6);
  for (int e = 0; e < 20 * 5; ++e) rows(e % 20, e / 20) = std::pow(1 + 0.02 * (e % 20), e / 20);
  rows.col(5) = rows.col(0);
  const Whitening whitening = whiten(rows);
  ASSERT_EQ(whitening.rank, 5);
  const Matrix white = rows.lazyProduct(whitening.inverse).leftCols(5);
  EXPECT_LT((white.transpose().lazyProduct(white) - Matrix::Identity(5, 5)).norm(), 1e-9);
  EXPECT_LT(whitening.smallest, 1e-3);
}

}  // namespace
}  // namespace siplog
