#include "sqp/stages/iteration_control.hpp"
#include "support/tile.hpp"

namespace siplog::baseline {
namespace {

struct ControlAtMu {
  ControlRule rule{.mu = 1, .tol = 1e-6, .order = 3, .absolute = true};
  IterationControl control{rule, splat(1), splat(1), splat(1)};

  Verdict review(const IterationReport& report) {
    return static_cast<Verdict>(static_cast<int>(control.review(rule, report)[0]));
  }
  bool refuse() {
    const bool goes_on = any(control.refusable());
    control.refuse(in_all_lanes(true));
    return goes_on;
  }
};

TEST(IterationControl, ConvergesByTheResidualAndRunsOutOfRefusals) {
  ControlAtMu at;
  EXPECT_EQ(at.review({.residual = splat(1e-2), .decrement = splat(1)}), Verdict::go_on);
  EXPECT_TRUE(at.refuse());
  EXPECT_EQ(at.review({.residual = splat(1e-7)}), Verdict::converged);
  int refusals = 0;
  while (at.refuse() && refusals < 100) ++refusals;
  EXPECT_EQ(refusals, 4);
}

TEST(IterationControl, TinyStepsFirstBlockAndThenStall) {
  ControlAtMu at;
  for (int k = 0; k < 3; ++k)
    EXPECT_EQ(at.review({.residual = splat(1), .step = splat(1e-5)}), Verdict::blocked);
  EXPECT_EQ(at.review({.residual = splat(1), .step = splat(1e-5)}), Verdict::stalled);
}

TEST(IterationControl, OnlyProgressKeepsItGoing) {
  const auto last_iteration = [](double fall, Verdict expected) {
    ControlAtMu at;
    at.rule.max_iterations = 60;
    Verdict verdict = Verdict::go_on;
    while (verdict == Verdict::go_on)
      verdict = at.review({.f = -fall * at.control.iterations(), .residual = splat(1)});
    EXPECT_EQ(verdict, expected);
    return at.control.iterations()[0];
  };
  EXPECT_EQ(last_iteration(0, Verdict::stalled), 26);
  EXPECT_EQ(last_iteration(1, Verdict::out_of_iterations), 60);
}

TEST(IterationControl, ABrokenOrDivergingIterateStalls) {
  EXPECT_EQ(ControlAtMu().review({.broken = splat(1)}), Verdict::stalled);
  EXPECT_EQ(ControlAtMu().review({.residual = splat(NAN)}), Verdict::stalled);
  EXPECT_EQ(ControlAtMu().review({.growth = splat(1e12)}), Verdict::stalled);
}

}  // namespace
}  // namespace siplog::baseline
