#pragma once

#include <array>
#include <cstdlib>
#include <cstring>
#include <memory>

#include "algebra/arithmetic.hpp"
#include "device/slot_memory.hpp"

namespace siplog::SIPLOG_TARGET {

/// Puts `count` numbers of each array, from `first` on, in its lane.
inline void interleave(const std::array<const double*, lane_count>& arrays, int first, int count, Row out) {
  int k = 0;
  for (Real block[lane_count]; k + lane_count <= count; k += lane_count) {
    for (int i = 0; i < lane_count; ++i) std::memcpy(&block[i], arrays[i] + first + k, sizeof(Real));
    transpose(block);
    copy(block, lane_count, out + k);
  }
  for (; k < count; ++k) {
    for (int i = 0; i < lane_count; ++i) out[k][i] = arrays[i][first + k];
  }
}

/// One tile: a vector of instances, with the instance index innermost, owned by one thread.
/// The host works on the tile's own memory, so nothing is ever transferred.
class Tile : public SlotMemory {
 public:
  /// It starts as zeros, whose pages cost nothing until they are used. `negative` numbers lie before offset
  /// 0.
  explicit Tile(int size, int negative = 0) : memory_(std::calloc(std::size_t{1} + size, sizeof(Real))) {
    if (!memory_) throw std::bad_alloc();
    void* first = memory_.get();
    std::size_t room = (std::size_t{1} + size) * sizeof(Real);
    origin_ = static_cast<Row>(std::align(sizeof(Real), size * sizeof(Real), first, room)) + negative;
  }

  [[nodiscard]] Row row(int at) const { return origin_ + at; }

  [[nodiscard]] int slots() const final { return lane_count; }
  [[nodiscard]] int workers() const final { return 1; }
  [[nodiscard]] bool is_one_tile() const final { return true; }
  [[nodiscard]] int in_focus() const { return in_focus_; }

  void focus(Slots slots) final { in_focus_ = static_cast<int>(slots.size()); }
  void read(Slots slots, Range /*range*/, Work /*work*/, Visit take) override { visit(slots, take); }
  void write(Slots slots, Range /*range*/, Work /*work*/, Visit fill) override { visit(slots, fill); }
  void write_list(Slots slots, int /*first*/, const PointList& /*list*/, FunctionRef<int(int)> /*points*/,
                  Visit fill) override {
    visit(slots, fill);
  }

 private:
  struct Free {
    void operator()(void* memory) const { std::free(memory); }
  };

  void visit(Slots slots, Visit action) {
    focus(slots);
    for (const int slot : slots) action(slot, lane(origin_, slot), 0);
  }

  std::unique_ptr<void, Free> memory_;
  Row origin_ = nullptr;
  int in_focus_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
