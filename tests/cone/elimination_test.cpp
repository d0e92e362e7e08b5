#include "cone/elimination.hpp"

#include <numeric>

#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(Elimination, AChainHasNoFill) {
  constexpr int n = 200;
  SystemPattern pattern(n, 0);
  for (int k = 0; k + 1 < n; ++k) pattern.add_clique(std::vector{k * 7 % n, (k + 1) * 7 % n});
  const Elimination found = pattern.eliminate();
  EXPECT_GE(found.sparse(), n - 2);
  EXPECT_EQ(std::ssize(found.rows), 2 * found.sparse());
}

TEST(Elimination, HelpersGoBeforeADenseBlockAndAConstraintAfterItsVariables) {
  SystemPattern pattern(40, 1);
  std::vector<int> block(20);
  std::iota(block.begin(), block.end(), 0);
  pattern.add_clique(block);
  for (const int k : block) pattern.add_clique(std::vector{k, 20 + k});
  pattern.add_constraint(0, std::array{3, 39});
  const Elimination found = pattern.eliminate();
  EXPECT_GE(found.sparse(), 15);
  EXPECT_LT(found.place[20], found.place[0]);
  EXPECT_GT(found.place[40], std::max(found.place[3], found.place[39]));
}

}  // namespace
}  // namespace siplog
