#include "sqp/stages/barrier_schedule.hpp"

#include <gtest/gtest.h>

namespace siplog::baseline {
namespace {

TEST(BarrierSchedule, FallsToMuAfterLongStepsOnly) {
  const ControlRule rule{.mu = 1e-3, .order = 4};
  BarrierSchedule schedule(splat(1));
  schedule.update(rule, {.step = splat(0.5)}, splat(1e-6));
  EXPECT_EQ(schedule.barrier()[0], 1);
  int falls = 0;
  for (; !any(schedule.at_target()) && falls < 20; ++falls)
    schedule.update(rule, {.step = splat(1)}, splat(1e-6));
  EXPECT_EQ(falls, 4);
  EXPECT_EQ(schedule.barrier()[0], 1e-3);
}

TEST(BarrierSchedule, WithoutALogdetItEndsInsideTheGap) {
  const ControlRule rule{.order = 5, .path_order = 5};
  BarrierSchedule schedule(splat(1));
  for (int k = 0; k < 20; ++k) schedule.update(rule, {.step = splat(1)}, splat(1e-6));
  EXPECT_TRUE(any(schedule.at_target()));
  EXPECT_LT(5 * schedule.barrier()[0], 1e-6);
  EXPECT_GT(5 * schedule.barrier()[0], 1e-7);
}

TEST(BarrierSchedule, WaitsForANonconvexDescentAndRisesAfterAJam) {
  const ControlRule rule{.mu = 1e-6, .order = 2, .curved_objective = true};
  BarrierSchedule schedule(splat(1));
  schedule.update(rule, {.step = splat(1), .decrement = splat(1), .shift = splat(1)}, splat(1e-6));
  EXPECT_EQ(schedule.barrier()[0], 1);
  for (int k = 0; k < 4; ++k) schedule.update(rule, {.step = splat(1)}, splat(1e-6));
  const double low = schedule.barrier()[0];
  schedule.update(rule, {.step = splat(0.01)}, splat(1e-6));
  EXPECT_GT(schedule.barrier()[0], low);
  for (int k = 0; k < 50; ++k) schedule.update(rule, {.step = splat(0.01)}, splat(1e-6));
  EXPECT_LT(schedule.barrier()[0], 1);
}

}  // namespace
}  // namespace siplog::baseline
