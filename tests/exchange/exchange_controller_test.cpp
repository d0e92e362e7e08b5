#include "exchange/exchange_controller.hpp"
#include "support/compiled.hpp"

namespace siplog {
namespace {

/// Two slots, of which the device sees only what the host has sent.
class SeparateMemory final : public SlotMemory {
 public:
  explicit SeparateMemory(const SlotLayout& layout) {
    for (auto& side : sides_) side.fill(std::vector<double>(layout.end()));
  }

  [[nodiscard]] int slots() const override { return 2; }
  [[nodiscard]] int workers() const override { return 1; }
  Strided host(int slot) override { return {sides_[0].at(slot).data()}; }
  Strided device(int slot) { return {sides_[1].at(slot).data()}; }
  void read(Slots listed, Range range) override { move(listed, range, 1); }
  void write(Slots listed, Range range) override { move(listed, range, 0); }
  void for_each(Slots listed, const std::function<void(int, int)>& visit) override {
    for (const int slot : listed) visit(slot, 0);
  }

 private:
  void move(Slots listed, Range range, int from) {
    for (const int slot : listed)
      std::copy_n(&sides_.at(from).at(slot)[range.first], range.count(),
                  &sides_.at(1 - from).at(slot)[range.first]);
  }

  std::array<std::array<std::vector<double>, 2>, 2> sides_;
};

/// The test plays the device, for the point of the disc u . (cos t, sin t) <= 1 that is nearest to a target.
class ExchangeOnADisc : public testing::Test {
 protected:
  ExchangeOnADisc()
      : problem(
            "variables = ['a', 'b']\nminimize = 'a^2 + b^2'\n"
            "constraint = { require = 'a*cos(t) + b*sin(t) <= 1', for_all = { t = [-4, 4] } }"),
        layout(problem.model.tables, 0, false),
        memory(layout),
        controller(layout, memory) {
    for (const int slot : both) {
      memory.host(slot)[layout.tables.record.row_norm] = 1;
      memory.host(slot)[layout.control.gamma] = 1e-9;
    }
  }

  void aim(int slot, double a, double b) {
    memory.device(slot)[layout.qp.d] = -a;
    memory.device(slot)[layout.qp.d + 1] = -b;
  }

  void write_columns(Strided slot) const {
    const ExchangePacket& packet = layout.packet;
    for (int j = 0; j < slot[packet.requests.count]; ++j) {
      const double t = slot[packet.requests.index(j)];
      slot[packet.column(j)] = offset;
      slot[packet.column(j) + 1] = std::cos(t);
      slot[packet.column(j) + 2] = std::sin(t);
    }
  }

  void propose_peak(Strided slot) const {
    const double a = slot[layout.qp.u];
    const double b = slot[layout.qp.u + 1];
    Points peaks(1);
    const double t = std::atan2(b, a);
    if (std::hypot(a, b) + offset > 1e-9 || offset > 0) peaks.add(0, 0, &t);
    peaks.write_to(slot, layout.packet.peaks, 0, peaks.size());
  }

  void iterate() {
    const auto on_exchanging = [&](auto action) {
      for (const int slot : both) {
        if (memory.device(slot)[layout.packet.exchanging] > 0) action(memory.device(slot));
      }
    };
    for (controller.begin(both); controller.exchanging(); controller.take_peaks()) {
      while (const int count = controller.request_columns()) {
        on_exchanging([&](Strided slot) { write_columns(slot); });
        controller.take_columns(count);
      }
      controller.solve_qps();
      on_exchanging([&](Strided slot) { propose_peak(slot); });
    }
    controller.end(both);
  }

  Points support_on_device(int slot) {
    Points support(1);
    support.append_from(memory.device(slot), layout.multipliers.support);
    return support;
  }

  const std::array<int, 2> both{0, 1};
  Compiled problem;
  SlotLayout layout;
  SeparateMemory memory;
  ExchangeController controller;
  double offset = -1;
};

TEST_F(ExchangeOnADisc, EachSlotGetsItsOwnSupportAndStep) {
  aim(0, 3, 4);
  aim(1, 0.3, 0.4);
  iterate();
  ASSERT_EQ(support_on_device(0).size(), 1);
  EXPECT_NEAR(*support_on_device(0).index(0), std::atan2(4, 3), 1e-12);
  EXPECT_NEAR(support_on_device(0).value(0), 4, 1e-12);
  EXPECT_NEAR(memory.device(0)[layout.multipliers.largest], 4, 1e-12);
  EXPECT_NEAR(memory.device(0)[layout.qp.u], 0.6, 1e-12);
  EXPECT_EQ(support_on_device(1).size(), 0);
  EXPECT_EQ(memory.device(1)[layout.qp.u], 0.3);
  EXPECT_EQ(controller.index_set(1).rounds(), 1);
}

TEST_F(ExchangeOnADisc, TheSupportIsKeptWhileItHasMultipliers) {
  aim(0, 3, 4);
  iterate();
  EXPECT_EQ(controller.index_set(0).rounds(), 2);
  iterate();
  EXPECT_EQ(controller.index_set(0).rounds(), 1);
  aim(0, -2, 0.1);
  iterate();
  ASSERT_EQ(support_on_device(0).size(), 1);
  EXPECT_NEAR(*support_on_device(0).index(0), std::atan2(0.1, -2), 1e-12);
  EXPECT_EQ(controller.index_set(0).qps(), 5);
}

TEST_F(ExchangeOnADisc, AContradictionEndsTheExchangeWithoutAStep) {
  offset = 1;
  aim(0, 3, 0);
  aim(1, 1, 1);
  iterate();
  EXPECT_TRUE(controller.index_set(0).contradicted());
  EXPECT_TRUE(std::isnan(memory.device(0)[layout.qp.u]));
  controller.forget(0);
  EXPECT_FALSE(controller.index_set(0).contradicted());
}

TEST_F(ExchangeOnADisc, NewPinsComeFirstAndLeaveRoomForOldOnes) {
  const int capacity = layout.grid.pins.capacity;
  for (const double t : {1.0, 2.0, 3.0}) {
    Points peaks(1);
    for (int j = 0; j < capacity; ++j) peaks.add(0, 0.1, &t);
    controller.pin(1, peaks);
  }
  controller.send_pins(both);
  EXPECT_EQ(memory.device(0)[layout.grid.pins.count], 0);
  EXPECT_EQ(memory.device(1)[layout.grid.pins.count], capacity);
  EXPECT_EQ(memory.device(1)[layout.grid.pins.index(0)], 3);
  EXPECT_EQ(memory.device(1)[layout.grid.pins.index(capacity - 1)], 2);
}

}  // namespace
}  // namespace siplog
