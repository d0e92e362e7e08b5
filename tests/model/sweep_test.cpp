#include "model/sweep.hpp"
#include <random>
#include "support/helpers.hpp"

namespace siplog {
namespace {

TEST(Intervals, EncloseEveryValue) {
  std::mt19937 generator(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  std::uniform_real_distribution<double> uniform(0, 1);
  int bounded = 0;
  for (int trial = 0; trial < 40'000; ++trial) {
    const auto op = static_cast<Op>(static_cast<int>(Op::add) +
                                    trial % (static_cast<int>(Op::lookup) - static_cast<int>(Op::add)));
    const auto draw = [&] {
      const double lower = generator() % 4 == 0 ? 0 : 10 * uniform(generator) - 5;
      return Interval{lower, lower + 4 * std::pow(uniform(generator), 3)};
    };
    // Its operands have to be one function.
    if (op == Op::either) continue;
    Interval a = draw();
    Interval b = draw();
    if (op == Op::scale || generator() % 4 == 0) a.hi = a.lo;
    if (generator() % 2 == 0) b.lo = b.hi = std::round(b.lo);
    std::array<BoxLanes, 3> registers;
    const int lane = static_cast<int>(generator() % sweep_width);
    registers[0].set(lane, a);
    registers[1].set(lane, b);
    execute(std::array{Instruction{op, 2, 0, 1}}, registers.data(), lane + 1);
    const Interval enclosure = registers[2][lane];
    bounded += enclosure.bounded() ? 1 : 0;
    for (int k = 0; k <= 8 && enclosure.bounded(); ++k) {
      const double value =
          evaluate(op, std::lerp(a.lo, a.hi, k / 8.0), std::lerp(b.lo, b.hi, uniform(generator)));
      ASSERT_TRUE(value >= enclosure.lo && value <= enclosure.hi)
          << static_cast<int>(op) << " on " << a.lo << ", " << a.hi;
    }
  }
  EXPECT_GT(bounded, 27'000);
}

}  // namespace
}  // namespace siplog
