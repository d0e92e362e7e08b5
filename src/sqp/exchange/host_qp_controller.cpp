#include "sqp/exchange/host_qp_controller.hpp"

#include <algorithm>
#include <utility>

namespace siplog {

using Work = SlotMemory::Work;

HostQpController::HostQpController(const SlotLayout& slot_layout, SlotMemory& slot_memory)
    : QpController(slot_layout, slot_memory), sets_(memory.slots(), IndexSet(slot_layout)) {}

void HostQpController::forget(int slot, const double* row_norms) {
  QpController::forget(slot, row_norms);
  sets_[slot].clear(row_norms);
}

void HostQpController::begin(Slots slots) {
  QpController::begin(slots);
  memory.read(slots, {layout.control.gamma, layout.qp.factor}, Work::light,
              [this](int slot, Strided own, int /*worker*/) { sets_[slot].begin(own); });
}

int HostQpController::requests(int slot) const {
  return std::min(sets_[slot].waiting(), layout.packet.requests.capacity);
}

int HostQpController::request_columns() {
  const ExchangePacket& packet = layout.packet;
  int most = 0;
  for (const int slot : open) most = std::max(most, requests(slot));
  if (std::exchange(announced_, true) && most == 0) return 0;
  const auto count = [this](int slot) { return requests(slot); };
  memory.write_list(
      open, packet.exchanging, packet.requests, count, [&](int slot, Strided own, int /*worker*/) {
        own[packet.exchanging] = 1;
        own[packet.members] = 0;
        sets_[slot].points().write_to(own, packet.requests, sets_[slot].first_waiting(), requests(slot));
      });
  return most;
}

void HostQpController::take_columns(int count) {
  const ExchangePacket& packet = layout.packet;
  memory.read(open, {packet.columns, packet.column(count)}, Work::heavy,
              [&](int slot, Strided own, int /*worker*/) {
                for (int j = 0, asked = requests(slot); j < asked; ++j) {
                  const Strided from = own + packet.column(j);
                  const std::span<double> column = sets_[slot].admit(from[0]);
                  for (int i = 0; i < layout.qp.dimension; ++i) column[i] = from[1 + i];
                }
              });
}

void HostQpController::solve_qps() {
  memory.write(open, {layout.qp.u, layout.qp.u + layout.qp.dimension}, Work::heavy,
               [this](int slot, Strided own, int /*worker*/) { sets_[slot].solve(own); });
}

void HostQpController::take_peaks() {
  const PointList& peaks = layout.packet.peaks;
  memory.read(open, peaks.first(peaks.capacity), Work::light, [&](int slot, Strided own, int /*worker*/) {
    IndexSet& set = sets_[slot];
    if (count_round(slot) && !set.contradicted() && (rounds(slot) == 1 || set.moved()))
      set.points().append_from(own, peaks);
  });
  std::erase_if(open, [this](int slot) { return sets_[slot].waiting() == 0; });
  announced_ = false;
}

void HostQpController::end(Slots slots) {
  const Multipliers& at = layout.multipliers;
  memory.write_list(
      slots, at.z, at.support, [this](int slot) { return sets_[slot].positive_multipliers(); },
      [this](int slot, Strided own, int /*worker*/) { sets_[slot].end(own); });
}

}  // namespace siplog
