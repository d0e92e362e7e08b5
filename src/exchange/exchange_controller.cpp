#include "exchange/exchange_controller.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// The share of the box in which a pinned point of the support looks for its peak: about a cell of the grid.
constexpr double support_radius = 0.01;

template <class Measure>
int most(SlotMemory::Slots slots, Measure measure) {
  int largest = 0;
  for (const int slot : slots) largest = std::max(largest, measure(slot));
  return largest;
}

}  // namespace

ExchangeController::ExchangeController(const SlotLayout& layout, SlotMemory& memory)
    : layout_(layout), memory_(memory) {
  sets_.reserve(memory.slots());
  for (int slot = 0; slot < memory.slots(); ++slot) sets_.emplace_back(layout, memory.host(slot));
  if (runs_on_host(layout.tables)) searches_.assign(memory.workers(), PolynomialSearch(layout));
}

void ExchangeController::begin(Slots slots) {
  const SmallQp& qp = layout_.qp;
  const bool on_host = !searches_.empty();
  memory_.read(slots, {qp.d, on_host ? layout_.packet.exchanging : qp.factor});
  memory_.for_each(slots, [this](int slot, int worker) {
    sets_[slot].begin();
    if (searches_.empty()) return;
    searches_[worker].run(sets_[slot]);
    sets_[slot].write_step();
  });
  if (on_host) return memory_.write(slots, {qp.u, qp.u + qp.dimension});
  open_.assign(slots.begin(), slots.end());
  told_ = open_;
  announced_ = false;
  for (const int slot : slots) sets_[slot].slot()[layout_.packet.exchanging] = 1;
}

int ExchangeController::request_columns() {
  const ExchangePacket& packet = layout_.packet;
  const int count = most(told_, [&](int slot) {
    IndexSet& set = sets_[slot];
    const int own = std::min(set.waiting(), packet.requests.capacity);
    set.points().write_to(set.slot(), packet.requests, set.first_waiting(), own);
    return own;
  });
  if (count > 0 || !announced_) memory_.write(told_, {packet.exchanging, packet.requests.first(count).end});
  announced_ = true;
  told_ = open_;
  return count;
}

void ExchangeController::take_columns(int count) {
  memory_.read(open_, {layout_.packet.columns, layout_.packet.column(count)});
  memory_.for_each(open_, [this](int slot, int /*worker*/) {
    IndexSet& set = sets_[slot];
    for (int j = 0; j < set.slot()[layout_.packet.requests.count]; ++j) {
      const Strided from = set.slot() + layout_.packet.column(j);
      const std::span<double> column = set.admit(from[0]);
      for (int i = 0; i < layout_.qp.dimension; ++i) column[i] = from[1 + i];
    }
  });
}

void ExchangeController::solve_qps() {
  memory_.for_each(open_, [this](int slot, int /*worker*/) {
    sets_[slot].solve();
    sets_[slot].write_step();
  });
  memory_.write(open_, {layout_.qp.u, layout_.qp.u + layout_.qp.dimension});
}

void ExchangeController::take_peaks() {
  const ExchangePacket& packet = layout_.packet;
  memory_.read(open_, packet.peaks.first(packet.peaks.capacity));
  for (const int slot : open_) {
    IndexSet& set = sets_[slot];
    if (set.worth_another_round()) set.points().append_from(set.slot(), packet.peaks);
    set.slot()[packet.exchanging] = set.waiting() > 0 ? 1 : 0;
  }
  std::erase_if(open_, [&](int slot) { return sets_[slot].waiting() == 0; });
}

void ExchangeController::end(Slots slots) {
  memory_.for_each(slots, [this](int slot, int /*worker*/) { sets_[slot].end(); });
  const int points = most(slots, [&](int slot) { return sets_[slot].support().size(); });
  memory_.write(slots, {layout_.multipliers.z, layout_.multipliers.support.first(points).end});
}

// If the grid hides a violation that the QP knows of, the merit function turns down the step that mends it.
void ExchangeController::pin_support(int slot) {
  const Points& support = sets_[slot].support();
  Points peaks(layout_.tables.indices);
  for (int j = 0; j < support.size(); ++j) peaks.add(support.row(j), support_radius, support.index(j));
  pin(slot, peaks);
}

void ExchangeController::send_pins(Slots slots) {
  const int points = most(slots, [&](int slot) { return sets_[slot].pins().size(); });
  memory_.write(slots, layout_.grid.pins.first(points));
}

}  // namespace siplog
