#include "sqp/exchange/device_qp_controller.hpp"

#include <algorithm>
#include <bit>
#include <utility>

namespace siplog {
namespace {

int count_places(std::uint32_t places) {
  int count = 0;
  for (; places != 0; places &= places - 1) ++count;
  return count;
}

}  // namespace

DeviceQpController::DeviceQpController(const SlotLayout& slot_layout, SlotMemory& slot_memory, Stage stage)
    : QpController(slot_layout, slot_memory),
      stage_(std::move(stage)),
      sets_(memory.slots()),
      equalities_((Places{1} << layout.tables.equalities) - 1) {}

void DeviceQpController::forget(int slot, const double* row_norms) {
  QpController::forget(slot, row_norms);
  sets_[slot].members = equalities_;
}

// The scaling has changed, so all columns have.
void DeviceQpController::begin(Slots slots) {
  QpController::begin(slots);
  for (const int slot : slots) sets_[slot].joining = sets_[slot].members;
  first_round_ = true;
}

int DeviceQpController::request_columns() {
  if (requests_ >= 0) return 0;
  const ExchangePacket& packet = layout.packet;
  const auto count = [this](int slot) { return count_places(sets_[slot].joining); };
  requests_ = 0;
  for (const int slot : open) requests_ = std::max(requests_, count(slot));
  memory.write_list(open, packet.exchanging, packet.requests, count,
                    [&](int slot, Strided own, int /*worker*/) {
                      const PlacedIndexSet& set = sets_[slot];
                      int j = 0;
                      for (Places rest = set.joining; rest != 0; rest &= rest - 1, ++j) {
                        const int place = std::countr_zero(rest);
                        own[packet.requests.row(j)] = std::min(place, layout.tables.equalities);
                        own[packet.requests.value(j)] = place;
                        own[packet.requests.index(j)] = set.t[place];
                      }
                      own[packet.exchanging] = 1;
                      own[packet.members] = set.members;
                      own[packet.requests.count] = j;
                    });
  return requests_;
}

void DeviceQpController::solve_qps() { stage_(std::exchange(requests_, -1), first_round_); }

// As in the paper, points without multipliers leave, and the peaks take the free places. If the QP had no use
// for the last ones, the search and the columns disagree by round-off, and another round would only repeat
// this.
void DeviceQpController::decide(int slot, Strided proposals) {
  const PointList& peaks = layout.packet.peaks;
  PlacedIndexSet& set = sets_[slot];
  const auto held = static_cast<Places>(proposals[layout.packet.held]);
  const bool goes_on = count_round(slot) && (first_round_ || (set.joining & held) != 0);
  set.members = (set.members & held) | equalities_;
  set.joining = 0;
  for (int j = 0; goes_on && j < proposals[peaks.count]; ++j) {
    const int place = std::countr_one(set.members);
    if (place == layout.packet.requests.capacity) break;
    set.t[place] = proposals[peaks.index(j)];
    set.members |= Places{1} << place;
    set.joining |= Places{1} << place;
  }
}

void DeviceQpController::take_peaks() {
  const ExchangePacket& packet = layout.packet;
  memory.read(open, {packet.held, packet.peaks.first(packet.peaks.capacity).end}, SlotMemory::Work::light,
              [this](int slot, Strided own, int /*worker*/) { decide(slot, own); });
  std::erase_if(open, [this](int slot) { return sets_[slot].joining == 0; });
  first_round_ = false;
}

Points DeviceQpController::support(int slot) const {
  Points points(1);
  for (Places rest = sets_[slot].members & ~equalities_; rest != 0; rest &= rest - 1)
    points.add(layout.tables.equalities, 0, &sets_[slot].t[std::countr_zero(rest)]);
  return points;
}

}  // namespace siplog
