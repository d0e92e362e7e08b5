#include <random>

#include "search/bernstein.hpp"
#include "support/tile.hpp"

namespace siplog::baseline {
namespace {

TEST(Bernstein, BoundsEachLanesPolynomialAsIfItWereAlone) {
  constexpr double slack = 1e-8;
  std::mt19937 generator(1);  // NOLINT(cert-msc32-c,cert-msc51-cpp)
  for (int trial = 0; trial < 60; ++trial) {
    const int terms = 1 + trial % 12;
    std::vector<Real> monomial(terms);
    for (Real& coefficient : monomial) {
      for (int k = 0; k < lane_count; ++k) coefficient[k] = std::normal_distribution<double>()(generator);
    }
    std::vector<Real> work(BernsteinProof::work_size(terms));
    const auto proof = [&] {
      return BernsteinProof(monomial.data(), terms, splat(-0.8), splat(0.9), splat(-100), splat(slack),
                            work.data());
    };
    BernsteinProof both = proof();
    ASSERT_FALSE(any(!both.run(in_all_lanes(true))));
    BernsteinProof first = proof();
    first.run(Real{1} > 0);
    EXPECT_EQ(first.value()[0], both.value()[0]);
    long double largest = -100;
    for (int i = 0; i <= 4000; ++i) {
      long double value = 0;
      for (int k = 0; k < terms; ++k) value += monomial[k][1] * std::pow(-0.8L + 1.7L * i / 4000, k);
      largest = std::max(largest, value);
    }
    EXPECT_LE(largest, both.value()[1] + slack);
    EXPECT_GT(largest, both.value()[1] - 1e-5);
  }
}

TEST(Bernstein, WhatItCannotSettleIsNotProved) {
  std::vector<Real> monomial{splat(1), splat(-1), Real{-1, NAN}};
  std::vector<Real> work(BernsteinProof::work_size(3));
  const Mask proved =
      BernsteinProof(monomial.data(), 3, splat(-1), splat(1), splat(0), splat(1e-9), work.data())
          .run(in_all_lanes(true));
  EXPECT_EQ(bits(proved), 1U);
}

}  // namespace
}  // namespace siplog::baseline
