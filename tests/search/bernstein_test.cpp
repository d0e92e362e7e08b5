#include "search/bernstein.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

TEST(Bounds, BernsteinFindsTheMaximum) {
  for (unsigned seed = 0; seed < 200; ++seed) {
    const reference::VectorXd c =
        reference::random_symmetric(1, 1 + static_cast<int>(seed % 30), seed)[0].col(0);
    const double lower = seed % 2 == 0 ? 0 : -1.1;
    const auto polynomial = [&](double t) {
      double sum = 0;
      for (Eigen::Index k = c.size() - 1; k >= 0; --k) sum = sum * t + c[k];
      return sum;
    };
    Maximum found;
    BernsteinBound().maximise({c.data(), static_cast<std::size_t>(c.size())}, lower, 1, {-1e9, 1e-9, 1e9},
                              found);
    const double expected = reference::maximum(polynomial, lower, 1, 300);
    EXPECT_TRUE(found.proved);
    EXPECT_NEAR(found.value, expected, 2e-9) << seed;
    EXPECT_GE(found.bound, expected - 1e-12) << seed;
  }
}

}  // namespace
}  // namespace siplog
