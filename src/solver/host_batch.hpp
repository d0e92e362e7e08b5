#pragma once

#include <vector>

#include "batch/engine.hpp"
#include "batch/slot_layout.hpp"
#include "batch/slot_memory.hpp"

namespace siplog {

class ExchangeController;
class HostSlot;
struct HostScratch;
struct Method;
class Model;

/// The host's side of a batch. It moves records, controls and reports for whole lists of slots at a time,
/// and gives the slots of finished instances to waiting ones.
class HostBatch {
 public:
  HostBatch(const Model& model, const Method& method, const SlotLayout& layout, SlotMemory& memory,
            ExchangeController& controller);
  HostBatch(const HostBatch&) = delete;
  HostBatch& operator=(const HostBatch&) = delete;
  HostBatch(HostBatch&&) = delete;
  HostBatch& operator=(HostBatch&&) = delete;
  ~HostBatch();

  /// Fills the free slots. False when there is nothing left to do.
  bool refill(Job& job);
  /// Reviews the iteration, and stores the results of the instances that are done.
  void retire(Job& job);

  [[nodiscard]] SlotMemory::Slots active() const { return active_; }

 private:
  const SlotLayout& layout_;
  SlotMemory& memory_;
  ExchangeController& controller_;
  std::vector<HostSlot> slots_;
  std::vector<HostScratch> scratch_;
  /// The slots that are occupied, and those picked for the step at hand.
  std::vector<int> active_;
  std::vector<int> picked_;
};

}  // namespace siplog
