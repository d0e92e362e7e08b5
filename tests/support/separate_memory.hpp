#pragma once

#include <array>
#include <vector>

#include "device/slot_layout.hpp"
#include "device/slot_memory.hpp"

namespace siplog {

/// Two slots, of which the host sees only what a transfer holds. All else is NaN to it.
class SeparateMemory final : public SlotMemory {
 public:
  explicit SeparateMemory(const SlotLayout& layout) { slots_.fill(std::vector<double>(layout.end())); }

  [[nodiscard]] int slots() const override { return 2; }
  [[nodiscard]] int workers() const override { return 1; }
  [[nodiscard]] bool is_one_tile() const override { return false; }
  Strided device(int slot) { return {slots_.at(slot).data()}; }

  void focus(Slots /*listed*/) override {}

  void read(Slots listed, Range range, Work /*work*/, Visit take) override {
    for (const int slot : listed) {
      std::vector<double> packet(slots_[0].size(), not_a_number);
      std::copy_n(&device(slot)[range.first], range.count(), &packet[range.first]);
      take(slot, {packet.data()}, 0);
    }
  }

  void write(Slots listed, Range range, Work /*work*/, Visit fill) override {
    for (const int slot : listed) {
      std::vector<double> packet(slots_[0].size(), not_a_number);
      fill(slot, {packet.data()}, 0);
      std::copy_n(&packet[range.first], range.count(), &device(slot)[range.first]);
    }
  }

  void write_list(Slots listed, int first, const PointList& list, FunctionRef<int(int)> points,
                  Visit fill) override {
    for (const int slot : listed) write({&slot, 1}, {first, list.row(points(slot))}, Work::light, fill);
  }

 private:
  std::array<std::vector<double>, 2> slots_;
};

}  // namespace siplog
