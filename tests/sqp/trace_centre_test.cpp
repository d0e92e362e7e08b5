#include "sqp/stages/trace_centre.hpp"

#include <gtest/gtest.h>

#include <Eigen/Cholesky>

#include "support/reference.hpp"

namespace siplog::baseline {
namespace {

TEST(TraceCentre, TheShiftedInverseHasTheTrace1) {
  for (const int m : {1, 2, 7, 30}) {
    for (const double mu : {1e-6, 0.1, 1e4}) {
      const reference::MatrixXd C = reference::random_symmetric(1, m, m)[0];
      std::vector<Real> shifted(m * m);
      std::vector<Real> work(m * m + 3 * m);
      for (int e = 0; e < m * m; ++e) shifted[e] = splat(C(e));
      shift_to_unit_trace(shifted.data(), m, splat(mu), work.data());
      const reference::MatrixXd identity = reference::MatrixXd::Identity(m, m);
      const Eigen::LLT<reference::MatrixXd> factor(C + (shifted[0][0] - C(0)) * identity);
      ASSERT_EQ(factor.info(), Eigen::Success);
      EXPECT_NEAR(mu * factor.solve(identity).trace(), 1, 1e-7) << m << " " << mu;
    }
  }
}

}  // namespace
}  // namespace siplog::baseline
