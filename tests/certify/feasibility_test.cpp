#include "certify/feasibility.hpp"
#include "support/compiled.hpp"

namespace siplog {
namespace {

TEST(FeasibilityTest, FindsANarrowPeakAndProvesItsAbsence) {
  Compiled at(
      "variables = ['a']\nminimize = 'a'\n"
      "constraint = { require = 'exp(-1e8*(t - 0.3141)^2) <= a', for_all = { t = [0, 1] } }");
  FeasibilityTest test(at.model);
  const std::array sizes{1.0};
  at.move_to({0.999});
  const std::vector peaks = test.run(at.instance, {.tol = 1e-6, .sizes = sizes}).peaks;
  ASSERT_FALSE(peaks.empty());
  EXPECT_NEAR(peaks[0].t[0], 0.3141, 1e-5);
  at.move_to({1});
  const FeasibilityTest::Outcome& outcome = test.run(at.instance, {.tol = 1e-6, .sizes = sizes});
  EXPECT_TRUE(outcome.holds() && outcome.proved);
}

TEST(FeasibilityTest, AViolationMustFitItsPrice) {
  Compiled at("variables = ['a']\nminimize = 'a'\nconstraint.require = '1 - a <= 0'");
  at.move_to({1 - 1e-7});
  const auto holds = [&](double multiplier) {
    const std::array sizes{1.0};
    const std::array multipliers{multiplier};
    return FeasibilityTest(at.model)
        .run(at.instance, {.tol = 1e-6, .sizes = sizes, .multipliers = multipliers, .budget = 1e-6})
        .holds();
  };
  EXPECT_TRUE(holds(1));
  EXPECT_FALSE(holds(100));
  EXPECT_FALSE(holds(0));
}

}  // namespace
}  // namespace siplog
