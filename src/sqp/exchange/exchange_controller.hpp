#pragma once

#include <vector>

#include "device/points.hpp"
#include "device/slot_layout.hpp"
#include "device/slot_memory.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// The host's side of the exchange method. It owns the active index set of every slot: the device proposes
/// peaks of g, and the controller decides what is added, kept, dropped and pinned.
class ExchangeController : Immovable {
 public:
  using Slots = SlotMemory::Slots;

  ExchangeController(const SlotLayout& slot_layout, SlotMemory& slot_memory);
  virtual ~ExchangeController() = default;

  /// These three change what the host knows of one slot, and may run side by side for different ones.
  /// The new instance's row norms stay where they are until it ends. They may be null if the QP is a stage.
  virtual void forget(int slot, const double* row_norms);
  /// Makes every later search start from these points too. Their values are radii, as shares of the box.
  void pin(int slot, const Points& peaks);
  void pin_support(int slot);
  void send_pins(Slots slots);

  /// The points with positive multipliers.
  [[nodiscard]] virtual Points support(int slot) const = 0;
  /// The QPs of this iteration, and of the instance.
  [[nodiscard]] int rounds(int slot) const { return histories_[slot].rounds; }
  [[nodiscard]] int qps(int slot) const { return histories_[slot].qps; }

 protected:
  void begin_rounds(int slot) { histories_[slot].rounds = 0; }
  /// Counts a QP. False if that was the iteration's last.
  bool count_round(int slot);

  const SlotLayout& layout;
  SlotMemory& memory;

 private:
  struct History {
    Points pins;
    int rounds = 0;
    int qps = 0;
  };

  std::vector<History> histories_;
};

/// An iteration is `begin`, then rounds for as long as any slot is `exchanging`, then `end`. A round asks for
/// the new points' columns, solves the QPs, and takes the peaks at their steps. The two kinds
/// differ in where the QPs are solved.
class QpController : public ExchangeController {
 public:
  using ExchangeController::ExchangeController;

  virtual void begin(Slots slots);
  [[nodiscard]] bool exchanging() const { return !open.empty(); }
  /// Sends the next points that need columns, and returns the most that any slot asked for.
  virtual int request_columns() = 0;
  virtual void take_columns(int count) = 0;
  virtual void solve_qps() = 0;
  virtual void take_peaks() = 0;
  /// Leaves the multipliers on the device, and these slots in focus.
  virtual void end(Slots slots) = 0;

 protected:
  /// The slots that are still exchanging.
  std::vector<int> open;
};

}  // namespace siplog
