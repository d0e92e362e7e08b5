#include "search/quadratic_bound.hpp"

#include <gtest/gtest.h>

#include <random>

namespace siplog {
namespace {

/// Over a grid that holds the box's corners.
double highest_on_grid(const BoxQuadratic& q) {
  constexpr int side = 9;
  double highest = -HUGE_VAL;
  for (int number = 0; number < std::pow(side, q.size); ++number) {
    BoxQuadratic::Point h{};
    for (int a = 0, rest = number; a < q.size; ++a, rest /= side)
      h[a] = std::lerp(q.lower[a], q.upper[a], rest % side / (side - 1.0));
    double value = q.value;
    for (int a = 0; a < q.size; ++a) {
      value += q.slope[a] * h[a];
      for (int b = 0; b < q.size; ++b) value += h[a] * q.H[a][b] * h[b];
    }
    highest = std::max(highest, value);
  }
  return highest;
}

TEST(BoxQuadratics, TheBoundHoldsWhateverIsAskedFor) {
  std::mt19937 engine(5);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  std::uniform_real_distribution<double> random(-1, 1);
  for (int trial = 0; trial < 300; ++trial) {
    BoxQuadratic q{};
    q.size = 1 + trial % 3;
    for (int a = 0; a < q.size; ++a) {
      q.slope[a] = random(engine);
      q.lower[a] = std::min(0.0, random(engine));
      q.upper[a] = q.lower[a] + 1;
      for (int b = 0; b <= a; ++b) q.H[a][b] = q.H[b][a] = random(engine) - (a == b ? trial % 2 : 0);
    }
    const double highest = highest_on_grid(q);
    for (const double room : {-0.1, 1e-3, 0.1}) EXPECT_GE(q.bound(highest + room), highest - 1e-12) << trial;
  }
}

TEST(BoxQuadratics, APeakIsBoundedTightlyWithoutADominantDiagonal) {
  BoxQuadratic q{};
  q.size = 3;
  for (int a = 0; a < 3; ++a) {
    q.lower[a] = -1;
    q.upper[a] = 1;
    for (int b = 0; b < 3; ++b) q.H[a][b] = a == b ? -1 : -0.9;
  }
  EXPECT_LE(q.bound(1e-8), 1e-8);
}

}  // namespace
}  // namespace siplog
