#include "method/iteration_control.hpp"
#include <gtest/gtest.h>

namespace siplog {
namespace {

using Verdict = IterationControl::Verdict;

IterationControl control_at_mu(int max_iterations = 500) {
  return {{.mu = 1, .tol = 1e-6, .order = 3, .absolute = true}, 1, max_iterations};
}

TEST(IterationControl, ConvergesByTheResidualAndRunsOutOfRefusals) {
  IterationControl control = control_at_mu();
  EXPECT_EQ(control.review({.residual = 1e-2, .decrement = 1}), Verdict::go_on);
  EXPECT_TRUE(control.refuse());
  EXPECT_EQ(control.review({.residual = 1e-7}), Verdict::converged);
  int refusals = 0;
  while (control.refuse() && refusals < 100) ++refusals;
  EXPECT_EQ(refusals, 4);
}

TEST(IterationControl, TinyStepsFirstBlockAndThenStall) {
  IterationControl control = control_at_mu();
  for (int k = 0; k < 3; ++k) EXPECT_EQ(control.review({.residual = 1, .step = 1e-5}), Verdict::blocked);
  EXPECT_EQ(control.review({.residual = 1, .step = 1e-5}), Verdict::stalled);
}

TEST(IterationControl, OnlyProgressKeepsItGoing) {
  const auto last_iteration = [](double fall, Verdict expected) {
    IterationControl control = control_at_mu(60);
    Verdict verdict = Verdict::go_on;
    while (verdict == Verdict::go_on)
      verdict = control.review({.f = -fall * control.iterations(), .residual = 1});
    EXPECT_EQ(verdict, expected);
    return control.iterations();
  };
  EXPECT_EQ(last_iteration(0, Verdict::stalled), 26);
  EXPECT_EQ(last_iteration(1, Verdict::out_of_iterations), 60);
}

TEST(IterationControl, ABrokenOrDivergingIterateStalls) {
  EXPECT_EQ(control_at_mu().review({.broken = true}), Verdict::stalled);
  EXPECT_EQ(control_at_mu().review({.residual = NAN}), Verdict::stalled);
  EXPECT_EQ(control_at_mu().review({.growth = 1e12}), Verdict::stalled);
}

}  // namespace
}  // namespace siplog
