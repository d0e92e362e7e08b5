#include "search/matrix_bound.hpp"

#include "run/preparation.hpp"
#include "support/helpers.hpp"

namespace siplog {
namespace {

const char* const narrow_bump = R"toml(
  variables = ["u"]
  minimize = "u"
  constraint = [{ require = "[[u, 2*exp(-1e9*(t - 0.7123)^2)], [2*exp(-1e9*(t - 0.7123)^2), 1]] >> 0", for_all = { t = [0, 1] } }])toml";

TEST(MatrixBound, OnlyTheProofFindsAPeakThatTheGridMisses) {
  Statement statement = prepare(Problem::from_toml(narrow_bump), {}).statement;
  const MatrixFunction function(statement, statement.matrix_inequalities[0]);
  MatrixBound bound(function, nullptr);
  const std::array allowed{1e-7, 1e-7};
  bound.take(std::array{3.99});
  EXPECT_TRUE(bound.test(allowed, false).peaks.empty());
  const MatrixBound::Outcome violated = bound.test(allowed);
  ASSERT_FALSE(violated.peaks.empty());
  EXPECT_NEAR(violated.peaks[0][0], 0.7123, 2e-6);
  const std::vector<double> v = bound.violated_directions(violated.peaks[0]).at(0);
  EXPECT_NEAR(v[1] / v[0], -2, 1e-2);

  bound.take(std::array{4.0});
  const MatrixBound::Outcome holding = bound.test(allowed);
  EXPECT_TRUE(holding.peaks.empty() && holding.proved);
}

TEST(MatrixBound, TheExchangeReachesThatPeak) {
  const Result result = solve_toml(narrow_bump);
  EXPECT_TRUE(has_value(result, 4));
  EXPECT_EQ(result.feasibility, Feasibility::proved);
}

}  // namespace
}  // namespace siplog
