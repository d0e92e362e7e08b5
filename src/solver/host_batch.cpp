#include "solver/host_batch.hpp"

#include <algorithm>

#include "solver/host_slot.hpp"

namespace siplog {

HostBatch::HostBatch(const Model& model, const Method& method, const SlotLayout& layout, SlotMemory& memory,
                     ExchangeController& controller)
    : layout_(layout), memory_(memory), controller_(controller) {
  slots_.reserve(memory.slots());
  for (int slot = 0; slot < memory.slots(); ++slot)
    slots_.emplace_back(model, method, layout, controller, slot);
  for (int worker = 0; worker < memory.workers(); ++worker) scratch_.emplace_back(model);
}

HostBatch::~HostBatch() = default;

bool HostBatch::refill(Job& job) {
  if (job.stop != nullptr && job.stop->load(std::memory_order_relaxed)) return false;
  const auto is_free = [&](int slot) { return !slots_[slot].occupied(); };
  picked_.clear();
  for (int slot = 0; slot < memory_.slots(); ++slot) {
    if (is_free(slot)) picked_.push_back(slot);
  }
  if (job.taken.load(std::memory_order_relaxed) < job.tasks.size())
    memory_.for_each(picked_, [&](int slot, int worker) { slots_[slot].load(job, scratch_[worker]); });
  std::erase_if(picked_, is_free);
  memory_.write(picked_, {layout_.tables.record.first, layout_.multipliers.support.first(0).end});
  controller_.send_pins(picked_);

  // Slots that were just vacated have to be told, too.
  std::erase_if(active_, [&](int slot) { return std::binary_search(picked_.begin(), picked_.end(), slot); });
  active_.insert(active_.end(), picked_.begin(), picked_.end());
  for (const int slot : active_) slots_[slot].write_control();
  memory_.write(active_, layout_.control.all);
  std::erase_if(active_, is_free);
  return !active_.empty();
}

void HostBatch::retire(Job& job) {
  memory_.read(active_, layout_.report.all);
  picked_.clear();
  for (const int slot : active_) {
    if (slots_[slot].review()) picked_.push_back(slot);
  }
  const Offset row_peak = layout_.evaluation.row_peak;
  memory_.read(picked_, {layout_.iterate.x, layout_.iterate.Qx});
  memory_.read(picked_, {row_peak, row_peak + layout_.tables.row_count});
  memory_.for_each(picked_, [&](int slot, int worker) { slots_[slot].conclude(job, scratch_[worker]); });
  std::erase_if(picked_, [&](int slot) { return !slots_[slot].occupied(); });
  controller_.send_pins(picked_);
}

}  // namespace siplog
