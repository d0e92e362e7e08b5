#include "sqp/exchange/exchange_controller.hpp"

namespace siplog {
namespace {

/// Each round about quarters the violation at a tangent contact, so only a cycle gets this far.
constexpr int most_rounds = 100;
/// The share of the box in which a pinned point of the support looks for its peak: about a cell of the grid.
constexpr double support_radius = 0.01;

}  // namespace

ExchangeController::ExchangeController(const SlotLayout& slot_layout, SlotMemory& slot_memory)
    : layout(slot_layout), memory(slot_memory), histories_(memory.slots(), {Points(layout.tables.indices)}) {}

void QpController::begin(Slots slots) {
  open.assign(slots.begin(), slots.end());
  for (const int slot : slots) begin_rounds(slot);
}

bool ExchangeController::count_round(int slot) {
  ++histories_[slot].qps;
  return ++histories_[slot].rounds < most_rounds;
}

void ExchangeController::forget(int slot, const double* /*row_norms*/) {
  histories_[slot].pins.clear();
  histories_[slot].qps = 0;
}

// The new points come first, and may take half of the room.
void ExchangeController::pin(int slot, const Points& peaks) {
  const int capacity = layout.grid.pins.capacity;
  Points& pins = histories_[slot].pins;
  Points all(layout.tables.indices);
  for (int j = 0; j < peaks.size() && 2 * j < capacity; ++j)
    all.add(peaks.row(j), peaks.value(j), peaks.index(j));
  for (int j = 0; j < pins.size() && all.size() < capacity; ++j)
    all.add(pins.row(j), pins.value(j), pins.index(j));
  pins = std::move(all);
}

// If the grid hides a violation that the QP knows of, the merit function turns down the step that mends it.
void ExchangeController::pin_support(int slot) {
  const Points points = support(slot);
  Points peaks(layout.tables.indices);
  for (int j = 0; j < points.size(); ++j) peaks.add(points.row(j), support_radius, points.index(j));
  pin(slot, peaks);
}

void ExchangeController::send_pins(Slots slots) {
  const PointList& list = layout.grid.pins;
  const auto count = [this](int slot) { return histories_[slot].pins.size(); };
  memory.write_list(slots, list.count, list, count, [&](int slot, Strided own, int /*worker*/) {
    histories_[slot].pins.write_to(own, list, 0, count(slot));
  });
}

}  // namespace siplog
