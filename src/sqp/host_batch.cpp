#include "sqp/host_batch.hpp"

#include <algorithm>
#include <numeric>

#include "sqp/host_slot.hpp"

namespace siplog {
namespace {

using Work = SlotMemory::Work;

/// Moves the slots that pass the test from one rising list into another.
template <class Test>
void move_if(std::vector<int>& from, std::vector<int>& to, Test test) {
  const auto before = std::ssize(to);
  std::erase_if(from, [&](int slot) { return test(slot) && (to.push_back(slot), true); });
  if (!std::is_sorted(to.begin(), to.end())) std::inplace_merge(to.begin(), to.begin() + before, to.end());
}

}  // namespace

HostBatch::HostBatch(const Model& model, const Method& method, const SlotLayout& layout, SlotMemory& memory,
                     ExchangeController& controller)
    : context_(new BatchContext{model, method, layout, controller}),
      layout_(layout),
      memory_(memory),
      free_(memory.slots()) {
  slots_.reserve(memory.slots());
  for (int slot = 0; slot < memory.slots(); ++slot) slots_.emplace_back(*context_, slot);
  for (int worker = 0; worker < memory.workers(); ++worker) scratch_.emplace_back(model);
  if (memory.is_one_tile()) scratch_[0].unfilled.emplace();
  std::iota(free_.begin(), free_.end(), 0);
}

HostBatch::~HostBatch() = default;

void HostBatch::write_orders(SlotMemory::Slots slots) {
  memory_.write(slots, {layout_.orders.active, layout_.orders.verdict + 1}, Work::light,
                [this](int slot, Strided own, int /*worker*/) { slots_[slot].write_orders(own); });
}

void HostBatch::resume_picked() {
  if (picked_.empty()) return;
  if (std::any_of(picked_.begin(), picked_.end(), [this](int slot) { return slots_[slot].has_new_pins(); }))
    context_->controller.send_pins(picked_);
  write_orders(picked_);
  move_if(picked_, stepping_, [](int /*slot*/) { return true; });
}

void HostBatch::take_verdicts() {
  iterations_ += stepping_.size();
  const Offset verdict = layout_.orders.verdict;
  memory_.read(stepping_, {verdict, context_->method.on_iteration ? layout_.report.all.end : verdict + 1},
               Work::light,
               [this](int slot, Strided own, int /*worker*/) { slots_[slot].take_verdict(own); });
  move_if(stepping_, picked_, [this](int slot) { return slots_[slot].verdict() == Verdict::blocked; });
  for (const int slot : picked_) slots_[slot].pin_support();
  resume_picked();
  move_if(stepping_, waiting_, [this](int slot) { return slots_[slot].verdict() != Verdict::go_on; });
  idle_ += waiting_.size();
}

// On a tile, a start or a stopping test that is a stage costs as much for one lane as for all. So instances
// wait for each other, until the idle lanes have cost some iterations of the whole tile. Those that take few
// iterations end nearly together, and wait longer.
bool HostBatch::due() const {
  constexpr std::size_t few_iterations = 5;
  constexpr double long_wait = 1.5;
  constexpr double short_wait = 0.4;
  if (stepping_.empty()) return true;
  if (!layout_.lockstep.start || !memory_.is_one_tile()) return !waiting_.empty();
  const bool brief = context_->method.trace_row >= 0 || iterations_ < few_iterations * loaded_;
  return static_cast<double>(idle_) > (brief ? long_wait : short_wait) * static_cast<double>(slots_.size());
}

bool HostBatch::has_diverged() const {
  return std::any_of(waiting_.begin(), waiting_.end(),
                     [this](int slot) { return slots_[slot].verdict() == Verdict::diverged; });
}

void HostBatch::retire(Job& job) {
  const bool in_lockstep = layout_.lockstep.stopping_test;
  Range point = context_->point();
  if (in_lockstep && std::none_of(waiting_.begin(), waiting_.end(),
                                  [this](int slot) { return slots_[slot].wants_dual_matrix(); }))
    point.end = layout_.iterate.V;
  memory_.read(waiting_, point, Work::light,
               [this](int slot, Strided own, int /*worker*/) { slots_[slot].take_point(own); });
  memory_.read(waiting_, layout_.outcome, in_lockstep ? Work::light : Work::heavy,
               [&](int slot, Strided own, int worker) { slots_[slot].conclude(job, own, scratch_[worker]); });
  // The stopping test's stage has given its own orders.
  move_if(waiting_, in_lockstep ? stepping_ : picked_, [this](int slot) { return slots_[slot].occupied(); });
  resume_picked();
  vacated_ = waiting_;
  move_if(waiting_, free_, [](int /*slot*/) { return true; });
  idle_ = 0;
}

void HostBatch::litter(SlotMemory::Slots slots) {
  const Range all{-layout_.tables.temporaries, layout_.end()};
  memory_.write(slots, all, Work::light, [&](int /*slot*/, Strided own, int /*worker*/) {
    for (int i = all.first; i < all.end; ++i) own[i] = *context_->method.leftovers;
  });
}

bool HostBatch::refill(Job& job) {
  const std::size_t taken = std::min(job.taken.load(std::memory_order_relaxed), job.tasks.size());
  const SlotMemory::Slots offered(free_.data(), std::min(free_.size(), job.tasks.size() - taken));
  if (context_->method.leftovers) litter(offered);
  const Range range = context_->loaded();
  memory_.write(offered, {job.stream == nullptr ? range.first : layout_.orders.number, range.end},
                layout_.lockstep.start ? Work::light : Work::heavy,
                [&](int slot, Strided own, int worker) { slots_[slot].load(job, own, scratch_[worker]); });
  if (auto& unfilled = scratch_[0].unfilled; unfilled && !unfilled->empty()) {
    memory_.fill_records(*unfilled);
    unfilled->clear();
  }
  const auto occupied = [this](int slot) { return slots_[slot].occupied(); };
  // Other devices leave out what is not in focus.
  std::erase_if(vacated_, occupied);
  if (memory_.is_one_tile()) write_orders(vacated_);
  move_if(free_, picked_, occupied);
  if (picked_.empty()) return false;
  loaded_ += picked_.size();
  memory_.focus(picked_);
  if (job.stream != nullptr) memory_.draw(*job.stream);
  move_if(picked_, stepping_, occupied);
  return true;
}

}  // namespace siplog
