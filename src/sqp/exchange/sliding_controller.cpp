#include "sqp/exchange/sliding_controller.hpp"

#include <bit>
#include <utility>

namespace siplog {

SlidingController::SlidingController(const SlotLayout& slot_layout, SlotMemory& slot_memory)
    : ExchangeController(slot_layout, slot_memory), members_(memory.slots()), asks_(memory.slots()) {}

void SlidingController::forget(int slot, const double* row_norms) {
  ExchangeController::forget(slot, row_norms);
  members_[slot] = {};
}

// An iteration first evaluates the step that the QP before it gave.
void SlidingController::begin(Slots slots) {
  for (const int slot : slots) {
    begin_rounds(slot);
    if (std::exchange(members_[slot].has_begun, true)) count_round(slot);
  }
}

int SlidingController::free_place(const Members& members) const {
  const Tables& tables = layout.tables;
  const int places = layout.multipliers.support.capacity - (tables.first_indexed - tables.equalities);
  for (int j = members.row - tables.first_indexed; j < places; j += tables.row_count - tables.first_indexed) {
    if ((members.places & 1U << static_cast<unsigned>(j)) == 0) return j;
  }
  return -1;
}

// As in the paper, points without multipliers leave, and the peak takes the first free place of its row.
SlidingController::Slots SlidingController::decide(Slots slots) {
  const ExchangePacket& packet = layout.packet;
  memory.read(
      slots, {packet.proposing, packet.proposing + 1}, SlotMemory::Work::light,
      [&](int slot, Strided own, int /*worker*/) { asks_[slot] = own[packet.proposing] > 0 ? 1 : 0; });
  if (slots.data() != asking_.data()) asking_.assign(slots.begin(), slots.end());
  std::erase_if(asking_, [this](int slot) { return asks_[slot] == 0; });
  if (asking_.empty()) return {};
  memory.read(asking_, {packet.held, packet.peaks.first(1).end}, SlotMemory::Work::light,
              [&](int slot, Strided own, int /*worker*/) {
                Members& members = members_[slot];
                members.places &= static_cast<std::uint32_t>(own[packet.held]);
                members.row = static_cast<int>(own[packet.peaks.row(0)]);
                const int place = free_place(members);
                const bool joins = own[packet.peaks.count] > 0 && place >= 0 && count_round(slot);
                members.joining = joins ? place : -1;
                members.t = own[packet.peaks.index(0)];
                if (joins) members.places |= 1U << static_cast<unsigned>(place);
              });
  memory.write(asking_, {packet.members, packet.requests.first(1).end}, SlotMemory::Work::light,
               [&](int slot, Strided own, int /*worker*/) {
                 const Members& members = members_[slot];
                 own[packet.members] = members.places;
                 own[packet.requests.count] = members.joining < 0 ? 0 : 1;
                 own[packet.requests.row(0)] = members.row;
                 own[packet.requests.value(0)] = members.joining;
                 own[packet.requests.index(0)] = members.t;
               });
  return asking_;
}

// Only the device knows where they have slid to.
Points SlidingController::support(int slot) const {
  Points points(1);
  for (int k = std::popcount(members_[slot].places); k > 0; --k)
    points.add(layout.tables.first_indexed, 0, &members_[slot].t);
  return points;
}

}  // namespace siplog
