#include "certify/duality_gap.hpp"
#include "support/compiled.hpp"

namespace siplog {
namespace {

// minimise a^2 + 4 b^2 subject to a + b >= 1 has the value 0.8 at (0.8, 0.2), with y = 1.6.
TEST(DualityGap, CoversTheErrorWithAnyMultiplierInAnyUnit) {
  for (const double unit : {1.0, 1e-6, 1e7}) {
    Compiled at(
        fmt::format("variables = ['a', 'b']\nminimize = 'a^2 + 4*({0}*b)^2'\n"
                    "constraint.require = '1 - a - {0}*b <= 0'",
                    unit));
    for (const auto& [a, b, y] : {std::tuple(0.8, 0.2, 1.6), {0.81, 0.2, 1.6}, {0.7, 0.3, 1.5}}) {
      at.move_to({a, b / unit});
      const double gap = DualityGap().bound(at.instance, std::array{Multiplier{0, {}, y}}, 0, 0, 1);
      const double error = a * a + 4 * b * b - 0.8;
      EXPECT_GE(gap, error - 1e-14) << unit;
      EXPECT_LE(gap, 4 * error + 1e-12) << unit;
    }
  }
}

TEST(DualityGap, ASlopeThatNoMultiplierCanTakeGivesNoBound) {
  Compiled at("variables = ['a', 'b']\nminimize = 'a + 1e-9*b'\nconstraint.require = '-a <= 0'");
  at.move_to({0, 0});
  EXPECT_TRUE(std::isnan(DualityGap().bound(at.instance, std::array{Multiplier{0, {}, 1}}, 0, 0, 1)));
}

}  // namespace
}  // namespace siplog
