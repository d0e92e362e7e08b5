#include "sqp/exchange/device_qp_controller.hpp"
#include "support/separate_memory.hpp"
#include "support/tile.hpp"

namespace siplog::baseline {
namespace {

/// The QP is the real stage, on a slot that the controller reaches by packets alone. The test plays the
/// search: it finds the point nearest to (3, 4) with u . (cos t, sin t) <= 1 for the t that it proposes.
class PlacedExchange : public testing::Test {
 protected:
  PlacedExchange()
      : memory(tile.layout),
        controller(tile.layout, memory, [this](int requests, bool first) { solve(requests, first); }) {
    tile.at(0)[tile.layout.qp.d] = -3;
    tile.at(0)[tile.layout.qp.d + 1] = -4;
    controller.forget(0, nullptr);
  }

  void solve(int requests, bool first_round) {
    const ExchangePacket& packet = tile.layout.packet;
    const Strided own = tile.at(0);
    for (int i = packet.exchanging; i < packet.columns; ++i) own[i] = memory.device(0)[i];
    if (overrule) overrule(own);
    for (int j = 0; j < own[packet.requests.count]; ++j) {
      const bool point = own[packet.requests.row(j)] == 1;
      const double t = own[packet.requests.index(j)];
      const std::array column{point ? -1.0 : 0.0, point ? std::cos(t) : 0, point ? std::sin(t) : 0,
                              point ? 0.0 : 1.0};
      for (int i = 0; i < 4; ++i) own[packet.column(j) + i] = column.at(i);
    }
    tile.solve(requests, first_round);
    memory.device(0)[packet.held] = own[packet.held];
  }

  /// One list of proposals for each round.
  void iterate(const std::vector<std::vector<double>>& rounds) {
    std::size_t round = 0;
    for (controller.begin(first_slot); controller.exchanging(); controller.take_peaks(), ++round) {
      while (controller.request_columns() > 0) {
      }
      controller.solve_qps();
      Points peaks(1);
      for (const double t : round < rounds.size() ? rounds[round] : std::vector<double>{})
        peaks.add(1, 1, &t);
      peaks.write_to(memory.device(0), tile.layout.packet.peaks, 0, peaks.size());
    }
    controller.end(first_slot);
  }

  [[nodiscard]] double along(double t) const {
    return tile.at(0)[tile.layout.qp.u] * std::cos(t) + tile.at(0)[tile.layout.qp.u + 1] * std::sin(t);
  }

  const std::array<int, 1> first_slot{0};
  const double contact = std::atan2(4, 3);
  QpTile tile;
  SeparateMemory memory;
  DeviceQpController controller;
  /// Changes the controller's decisions on their way.
  std::function<void(Strided)> overrule;
};

TEST_F(PlacedExchange, PeaksJoinAndPointsWithoutMultipliersLeave) {
  iterate({{0.2, 3.0}, {contact}});
  ASSERT_EQ(controller.support(0).size(), 1);
  EXPECT_EQ(*controller.support(0).index(0), contact);
  EXPECT_NEAR(along(contact), 1, 1e-10);
  EXPECT_EQ(controller.rounds(0), 3);
  iterate({});
  EXPECT_NEAR(along(contact), 1, 1e-10);
  EXPECT_EQ(controller.qps(0), 4);
}

TEST_F(PlacedExchange, AProposalThatTheControllerTurnsDownHasNoEffect) {
  // The QP has no use for the first, so the controller ends the exchange.
  iterate({{3.0}, {contact}});
  EXPECT_EQ(controller.support(0).size(), 0);
  EXPECT_NEAR(along(contact), 5, 1e-10);
}

TEST_F(PlacedExchange, TheDeviceHoldsThePointsThatItIsToldToAndNoOthers) {
  const ExchangePacket& packet = tile.layout.packet;
  overrule = [&](Strided decisions) { decisions[packet.requests.index(0)] = 0.25; };
  iterate({{contact}});
  EXPECT_NEAR(along(0.25), 1, 1e-10);
  EXPECT_GT(along(contact), 2);
  // A point with a multiplier is dropped.
  overrule = [&](Strided decisions) { decisions[packet.members] = decisions[packet.requests.count] = 1; };
  iterate({});
  EXPECT_NEAR(along(contact), 5, 1e-10);
  EXPECT_EQ(tile.at(0)[tile.layout.multipliers.support.count], 0);
}

}  // namespace
}  // namespace siplog::baseline
