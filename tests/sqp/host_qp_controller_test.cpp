#include "sqp/exchange/host_qp_controller.hpp"
#include "support/compiled.hpp"
#include "support/separate_memory.hpp"

namespace siplog {
namespace {

/// The test plays the device, for the point of the disc u . (cos t, sin t) <= 1 that is nearest to a target.
class ExchangeOnADisc : public testing::Test {
 protected:
  ExchangeOnADisc()
      : problem(
            "variables = ['a', 'b']\nminimize = 'a^2 + b^2'\n"
            "constraint = { require = 'a*cos(t) + b*sin(t) <= 1', for_all = { t = [-4, 4] } }"),
        layout(problem.model.tables, 0, {}),
        memory(layout),
        controller(layout, memory) {
    for (const int slot : both) {
      controller.forget(slot, &row_norm);
      memory.device(slot)[layout.control.gamma] = 1e-9;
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
    slot[layout.packet.exchanging] = 0;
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
  HostQpController controller;
  const double row_norm = 1;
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
  EXPECT_EQ(controller.rounds(1), 1);
}

TEST_F(ExchangeOnADisc, TheSupportIsKeptWhileItHasMultipliers) {
  aim(0, 3, 4);
  iterate();
  EXPECT_EQ(controller.rounds(0), 2);
  iterate();
  EXPECT_EQ(controller.rounds(0), 1);
  aim(0, -2, 0.1);
  iterate();
  ASSERT_EQ(support_on_device(0).size(), 1);
  EXPECT_NEAR(*support_on_device(0).index(0), std::atan2(0.1, -2), 1e-12);
  EXPECT_EQ(controller.qps(0), 5);
}

TEST_F(ExchangeOnADisc, AContradictionEndsTheExchangeWithoutAStep) {
  offset = 1;
  aim(0, 3, 0);
  aim(1, 1, 1);
  iterate();
  EXPECT_LT(controller.rounds(0), 5);
  EXPECT_TRUE(std::isnan(memory.device(0)[layout.qp.u]));
  controller.forget(0, &row_norm);
  offset = -1;
  iterate();
  EXPECT_NEAR(memory.device(0)[layout.qp.u], 1, 1e-12);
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
