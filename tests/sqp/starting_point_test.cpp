#include "support/compiled.hpp"

namespace siplog {
namespace {

TEST(StartingPoint, AMatrixVariableStartsOnItsEqualityAndOnTheCentralPath) {
  Compiled at(
      "variables.X.symmetric = 2\nminimize = 'X[1,1] + X[2,2]'\nmatrix.variable = 'X'\n"
      "constraint.require = 'X[1,1] + X[2,2] == 6'");
  EXPECT_EQ(std::vector(at.instance.x().begin(), at.instance.x().end()), (std::vector{3.0, 0.0, 3.0}));
  EXPECT_GE(at.start.barrier(), 1);
  EXPECT_DOUBLE_EQ(3 * at.instance[at.model.tables.record.V], at.start.barrier());
}

TEST(StartingPoint, AnIndefiniteMatrixIsLifted) {
  Compiled at("variables = ['a']\nminimize = 'a'\nmatrix.entries = [['a', '5'], ['5', 'a']]");
  std::vector<double> F;
  at.instance.matrix(0, F);
  EXPECT_EQ(at.instance.x()[at.model.tables.lift], 1);
  EXPECT_GT(F[0], 0);
  EXPECT_GT(F[0] * F[3], F[1] * F[1]);
}

TEST(StartingPoint, LiesInTheObjectivesDomain) {
  Compiled at("variables = ['a']\nminimize = 'a - log(a - 3)'");
  EXPECT_TRUE(at.start.suits_loop());
  EXPECT_GT(at.instance.x()[0], 3);
}

}  // namespace
}  // namespace siplog
