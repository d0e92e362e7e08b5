#include "search/row_bound.hpp"
#include "search/sampling.hpp"
#include "support/compiled.hpp"

namespace siplog {
namespace {

TEST(RowBound, BoundsAFormulaInTwoIndices) {
  Compiled at(
      "variables = ['a']\nminimize = 'a'\n"
      "constraint = { require = 'sin(3*s)*t*exp(-t) <= a', for_all = { s = [0, 2], t = [0, 5] } }");
  at.move_to({0});
  RowBound bound(at.model);
  const Maximum& found =
      bound.maximise(at.instance, 0, box_of(at.instance, at.model.rows[0]), {0, 1e-9, 1e9});
  EXPECT_TRUE(found.proved);
  EXPECT_NEAR(found.value, std::exp(-1), 1e-9);
  EXPECT_GE(found.bound, std::exp(-1));
}

TEST(RowBound, FindsWhereAPolynomialPeaks) {
  Compiled at(
      "variables = ['a']\nminimize = 'a'\nconstraint = { require = 't^2 - t^3 <= a', for_all.t = [0, 1] }");
  at.move_to({0});
  RowBound bound(at.model);
  const Maximum& found = bound.maximise(at.instance, 0, box_of(at.instance, at.model.rows[0]), {0, 1e-12, 0});
  EXPECT_TRUE(found.proved);
  EXPECT_NEAR(found.value, 4.0 / 27, 1e-12);
  EXPECT_NEAR(found.violations.at(0).t[0], 2.0 / 3, 1e-6);
}

TEST(RowBound, SamplingFindsTheMaximumAndProvesNothing) {
  Maximum found;
  const auto g = [](const BoxPoint& t) { return t[0] * std::exp(-t[0]); };
  sample_maximum(g, {{0}, {7}}, 1, {0, 1e-9, 1e9}, found);
  EXPECT_NEAR(found.value, std::exp(-1), 1e-9);
  EXPECT_FALSE(found.proved);
}

}  // namespace
}  // namespace siplog
