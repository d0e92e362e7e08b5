#include "method/barrier_schedule.hpp"
#include <gtest/gtest.h>

namespace siplog {
namespace {

TEST(BarrierSchedule, FallsToMuAfterLongStepsOnly) {
  BarrierSchedule schedule({.mu = 1e-3, .order = 4}, 1);
  schedule.update({.step = 0.5}, 1e-6);
  EXPECT_EQ(schedule.barrier(), 1);
  int falls = 0;
  for (; !schedule.at_target() && falls < 20; ++falls) schedule.update({.step = 1}, 1e-6);
  EXPECT_EQ(falls, 4);
  EXPECT_EQ(schedule.barrier(), 1e-3);
}

TEST(BarrierSchedule, WithoutALogdetItEndsInsideTheGap) {
  BarrierSchedule schedule({.order = 5, .path_order = 5}, 1);
  for (int k = 0; k < 20; ++k) schedule.update({.step = 1}, 1e-6);
  EXPECT_TRUE(schedule.at_target());
  EXPECT_LT(5 * schedule.barrier(), 1e-6);
  EXPECT_GT(5 * schedule.barrier(), 1e-7);
}

TEST(BarrierSchedule, WaitsForANonconvexDescentAndRisesAfterAJam) {
  BarrierSchedule schedule({.mu = 1e-6, .order = 2, .curved_objective = true}, 1);
  schedule.update({.step = 1, .decrement = 1, .shift = 1}, 1e-6);
  EXPECT_EQ(schedule.barrier(), 1);
  for (int k = 0; k < 4; ++k) schedule.update({.step = 1}, 1e-6);
  const double low = schedule.barrier();
  schedule.update({.step = 0.01}, 1e-6);
  EXPECT_GT(schedule.barrier(), low);
  for (int k = 0; k < 50; ++k) schedule.update({.step = 0.01}, 1e-6);
  EXPECT_LT(schedule.barrier(), 1);
}

}  // namespace
}  // namespace siplog
