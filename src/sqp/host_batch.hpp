#pragma once

#include <memory>
#include <vector>

#include "device/engine.hpp"
#include "device/slot_layout.hpp"
#include "device/slot_memory.hpp"
#include "support/immovable.hpp"

namespace siplog {

struct BatchContext;
class ExchangeController;
class HostSlot;
struct HostScratch;
struct Method;
class Model;

/// The host's side of a batch. It knows which slots are stepping, waiting with a verdict, or free, and moves
/// their records, orders and outcomes for whole lists of them at a time.
class HostBatch : Immovable {
 public:
  HostBatch(const Model& model, const Method& method, const SlotLayout& layout, SlotMemory& memory,
            ExchangeController& controller);
  ~HostBatch();

  /// Learns how the iteration ended.
  void take_verdicts();
  /// Whether it is time to retire and refill.
  [[nodiscard]] bool due() const;
  /// Whether an instance waits with that verdict.
  [[nodiscard]] bool has_diverged() const;
  /// Stores the results of the instances that wait, or lets them go on.
  void retire(Job& job);
  /// Fills the free slots. If there are new instances, it leaves them in focus and returns true.
  bool refill(Job& job);

  [[nodiscard]] SlotMemory::Slots stepping() const { return stepping_; }
  [[nodiscard]] SlotMemory::Slots waiting() const { return waiting_; }

 private:
  /// Sends the orders and pins of the picked slots, which then step.
  void resume_picked();
  void litter(SlotMemory::Slots slots);
  void write_orders(SlotMemory::Slots slots);

  std::unique_ptr<BatchContext> context_;
  const SlotLayout& layout_;
  SlotMemory& memory_;
  std::vector<HostSlot> slots_;
  std::vector<HostScratch> scratch_;
  /// Each list is in rising order, so that neighbours in a warp are near each other in memory.
  std::vector<int> stepping_;
  std::vector<int> waiting_;
  std::vector<int> free_;
  std::vector<int> picked_;
  /// The free slots that the device still takes for occupied.
  std::vector<int> vacated_;
  /// The iterations that slots have spent waiting since the last refill, in all.
  std::size_t idle_ = 0;
  /// The instances so far, and their iterations.
  std::size_t loaded_ = 0;
  std::size_t iterations_ = 0;
};

}  // namespace siplog
