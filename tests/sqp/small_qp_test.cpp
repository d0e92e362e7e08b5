#include <random>

#include "support/reference.hpp"
#include "support/tile.hpp"

namespace siplog::baseline {
namespace {

/// Constraints g + A'u <= 0 that u = 0 satisfies, of which the first is an equality.
struct RandomQp {
  RandomQp(int count, double nearness, unsigned seed)
      : A(QpTile::dimension, count), g(count), d(QpTile::dimension) {
    std::mt19937 generator(seed);
    const auto draw = [&] { return std::uniform_real_distribution<double>(-1, 1)(generator); };
    for (double& entry : d) entry = 5 * draw();
    for (int j = 0; j < count; ++j) {
      const bool twin = j > 1 && j % 2 == 0 && nearness < 1;
      for (int i = 0; i < d.size(); ++i) A(i, j) = twin ? A(i, j - 1) + nearness * draw() : draw();
      g[j] = j == 0 ? 0 : (twin ? g[j - 1] : -std::abs(draw()));
    }
  }

  void load(const QpTile& tile, int k) const {
    const ExchangePacket& packet = tile.layout.packet;
    const Strided own = tile.at(k);
    own[packet.exchanging] = 1;
    own[packet.members] = (1 << g.size()) - 1;
    own[packet.requests.count] = static_cast<double>(g.size());
    for (int i = 0; i < d.size(); ++i) own[tile.layout.qp.d + i] = d[i];
    for (int j = 0; j < g.size(); ++j) {
      own[packet.requests.value(j)] = j;
      own[packet.column(j)] = g[j];
      for (int i = 0; i < d.size(); ++i) own[packet.column(j) + 1 + i] = A(i, j);
    }
  }

  reference::MatrixXd A;
  reference::VectorXd g;
  reference::VectorXd d;
};

reference::VectorXd step_of(const QpTile& tile, int k) {
  return reference::VectorXd::NullaryExpr(QpTile::dimension,
                                          [&](auto i) { return tile.at(k)[tile.layout.qp.u + i]; });
}

TEST(SmallQp, MeetsTheKktConditionsWithNearlyEqualAndTooManyConstraints) {
  for (unsigned seed = 0; seed < 120; ++seed) {
    const RandomQp qp(1 + static_cast<int>(seed % 15), std::array{1.0, 1e-3, 1e-5, 0.0}[seed % 4], seed);
    QpTile tile;
    qp.load(tile, 0);
    tile.solve(static_cast<int>(qp.g.size()), true);
    const Multipliers& at = tile.layout.multipliers;
    reference::VectorXd y(qp.g.size());
    for (int j = 0; j < y.size(); ++j) y[j] = tile.at(0)[j == 0 ? at.z.at : at.support.value(j - 1)];
    const reference::VectorXd slack = qp.g + qp.A.transpose() * step_of(tile, 0);
    ASSERT_LT((step_of(tile, 0) + qp.d + qp.A * y).norm(), 1e-10) << seed;
    EXPECT_LT(slack.maxCoeff(), 1e-10) << seed;
    EXPECT_LT(slack.cwiseProduct(y).norm(), 1e-9) << seed;
    EXPECT_TRUE((y.tail(y.size() - 1).array() >= 0).all()) << seed;
  }
}

TEST(SmallQp, AContradictionFailsItsOwnLaneAlone) {
  const RandomQp good(4, 1, 1);
  RandomQp bad(9, 1, 2);
  bad.A.col(2) = -bad.A.col(1);
  bad.g[2] = 5;
  QpTile alone;
  good.load(alone, 0);
  alone.solve(4, true);
  QpTile together;
  bad.load(together, 0);
  good.load(together, 1);
  together.solve(9, true);
  EXPECT_TRUE(step_of(together, 0).hasNaN());
  EXPECT_EQ(step_of(together, 1), step_of(alone, 0));
}

}  // namespace
}  // namespace siplog::baseline
