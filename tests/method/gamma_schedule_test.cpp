#include "method/gamma_schedule.hpp"
#include <gtest/gtest.h>

namespace siplog {
namespace {

TEST(GammaSchedule, ThePapersHalvesDownToItsFloor) {
  GammaSchedule schedule({.tol = 1e-6, .paper = true});
  for (int r = 1; r <= 40; ++r) {
    schedule.update(r, 0, true, 1);
    EXPECT_DOUBLE_EQ(schedule.gamma(), std::max(0.1 / std::pow(2, r), 1e-8));
  }
}

TEST(GammaSchedule, FollowsTheErrorAndTheStrictestRow) {
  GammaSchedule schedule({.tol = 1e-6, .least_row_norm = 1e-3});
  schedule.update(1, 1e-3, false, 1);
  EXPECT_DOUBLE_EQ(schedule.gamma(), 1e-5);
  schedule.update(2, 1e-3, true, 1);
  EXPECT_DOUBLE_EQ(schedule.gamma(), 1e-8);
  schedule.update(3, 0, true, 1);
  EXPECT_DOUBLE_EQ(schedule.gamma(), 1e-11);
  schedule.lower_floor();
  schedule.update(4, 0, true, 1);
  EXPECT_DOUBLE_EQ(schedule.gamma(), 1e-13);
  schedule.update(5, 0, true, 1e6);
  EXPECT_DOUBLE_EQ(schedule.gamma(), 1e-9);
}

}  // namespace
}  // namespace siplog
