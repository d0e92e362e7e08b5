#include "sqp/stages/gamma_schedule.hpp"

#include "support/tile.hpp"

namespace siplog::baseline {
namespace {

TEST(GammaSchedule, ThePapersHalvesDownToItsFloor) {
  const ControlRule rule{.tol = 1e-6, .paper = true};
  GammaSchedule schedule(rule, splat(1));
  for (int r = 1; r <= 40; ++r) {
    schedule.update(rule, splat(0), in_all_lanes(true), splat(1));
    EXPECT_DOUBLE_EQ(schedule.gamma()[0], std::max(0.1 / std::pow(2, r), 1e-8));
  }
}

TEST(GammaSchedule, FollowsTheErrorAndTheStrictestRow) {
  const ControlRule rule{.tol = 1e-6};
  GammaSchedule schedule(rule, splat(1e-3));
  schedule.update(rule, splat(1e-3), in_all_lanes(false), splat(1));
  EXPECT_DOUBLE_EQ(schedule.gamma()[0], 1e-5);
  schedule.update(rule, splat(1e-3), in_all_lanes(true), splat(1));
  EXPECT_DOUBLE_EQ(schedule.gamma()[0], 1e-8);
  schedule.update(rule, splat(0), in_all_lanes(true), splat(1));
  EXPECT_DOUBLE_EQ(schedule.gamma()[0], 1e-11);
  schedule.lower_floor(in_all_lanes(true));
  schedule.update(rule, splat(0), in_all_lanes(true), splat(1));
  EXPECT_DOUBLE_EQ(schedule.gamma()[0], 1e-13);
  schedule.update(rule, splat(0), in_all_lanes(true), splat(1e6));
  EXPECT_DOUBLE_EQ(schedule.gamma()[0], 1e-9);
}

}  // namespace
}  // namespace siplog::baseline
