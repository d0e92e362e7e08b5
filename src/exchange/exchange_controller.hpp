#pragma once

#include <vector>

#include "batch/slot_memory.hpp"
#include "exchange/polynomial_search.hpp"

namespace siplog {

/// The host's side of the exchange method. It owns the active index set of every slot: the device proposes
/// peaks of g, and the controller decides what is added, kept, dropped and pinned.
///
/// An iteration is `begin`, then rounds for as long as any slot is `exchanging`, then `end`. A round asks for
/// the new points' columns, solves the QPs, and takes the peaks at their steps.
class ExchangeController {
 public:
  using Slots = SlotMemory::Slots;

  /// Then `begin` runs all rounds, and the device is asked for no columns or peaks.
  static bool runs_on_host(const Tables& tables) { return PolynomialSearch::suits(tables); }

  ExchangeController(const SlotLayout& layout, SlotMemory& memory);

  void begin(Slots slots);
  [[nodiscard]] bool exchanging() const { return !open_.empty(); }
  /// Sends the next points that need columns, and returns the most that any slot asked for.
  int request_columns();
  void take_columns(int count);
  void solve_qps();
  void take_peaks();
  /// Drops the points without multipliers, and sends the others.
  void end(Slots slots);

  /// These three change the host's copy of one slot, and may run side by side for different ones.
  void forget(int slot) { sets_[slot].clear(); }
  /// Makes every later search start from these points too. Their values are radii, as shares of the box.
  void pin(int slot, const Points& peaks) { sets_[slot].pin(peaks); }
  void pin_support(int slot);
  void send_pins(Slots slots);

  [[nodiscard]] const IndexSet& index_set(int slot) const { return sets_[slot]; }

 private:
  const SlotLayout& layout_;
  SlotMemory& memory_;
  std::vector<IndexSet> sets_;
  /// One for each host thread, if the exchange runs on the host.
  std::vector<PolynomialSearch> searches_;
  /// The slots that are still exchanging, and those that were last told so.
  std::vector<int> open_;
  std::vector<int> told_;
  bool announced_ = false;
};

}  // namespace siplog
