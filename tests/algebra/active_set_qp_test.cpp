#include "algebra/active_set_qp.hpp"
#include "support/helpers.hpp"
#include "support/reference.hpp"

namespace siplog {
namespace {

TEST(Qp, MeetsTheKktConditionsWithRepeatedAndNearlyEqualRows) {
  for (unsigned seed = 0; seed < 100; ++seed) {
    const int n = 2 + static_cast<int>(seed % 7);
    reference::MatrixXd rows = reference::random_symmetric(1, 4 * n, seed)[0].leftCols(n);
    rows.row(2) = rows.row(1);
    rows.row(3) = rows.row(1) + 1e-9 * rows.row(4);
    reference::VectorXd d = 5 * rows.row(5);
    // u = 0 is feasible, and the first row is an equality.
    const auto offset = [](int j) { return j == 0 ? 0 : -0.3; };
    ActiveSetQp qp;
    qp.reset({d.data()}, n);
    for (int j = 0; j < rows.rows(); ++j) {
      const std::span<double> column = qp.add(offset(j), 1, j == 0);
      std::copy(rows.row(j).begin(), rows.row(j).end(), column.begin());
      ASSERT_TRUE(qp.solve(1e-12));
    }
    const reference::VectorXd u = Eigen::Map<const reference::VectorXd>(qp.solution().data(), n);
    reference::VectorXd stationarity = u + d;
    for (std::size_t k = 0; k < qp.active().size(); ++k) {
      const int j = qp.active()[k];
      stationarity += qp.multipliers()[k] * rows.row(j).transpose();
      EXPECT_NEAR(rows.row(j).dot(u) + offset(j), 0, 1e-10);
      EXPECT_TRUE(j == 0 || qp.multipliers()[k] >= 0);
    }
    EXPECT_LT(stationarity.norm(), 1e-8) << seed;
    for (int j = 0; j < rows.rows(); ++j) EXPECT_LT(rows.row(j).dot(u) + offset(j), 1e-10);
  }
}

}  // namespace
}  // namespace siplog
