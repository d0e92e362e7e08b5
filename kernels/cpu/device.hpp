#pragma once

#include <optional>
#include <vector>

#include "cpu/hessian.hpp"
#include "device/slot_memory.hpp"
#include "lanes/primitives.hpp"
#include "model/table_storage.hpp"
#include "model/tile_evaluator.hpp"

namespace siplog::SIPLOG_TARGET {

/// One tile: a vector of instances, with the instance index innermost, owned by one thread.
/// The host works on the tile's own memory, so nothing is ever transferred.
class CpuDevice : public SlotMemory, public LanePrimitives<CpuDevice> {
 public:
  CpuDevice(const TableStorage& storage, SlotLayout& layout)
      : LanePrimitives(*this, layout, !layout.tables.reduced && !in_panels(layout.tables)),
        setup_(storage.setup),
        memory_(layout.size()),
        slot_{{layout.tables, memory_.data() + layout.tables.temporaries, &storage.callbacks},
              layout.control,
              layout.mu} {
    if (in_panels(layout.tables)) panels_.emplace(layout.tables.n);
  }

  [[nodiscard]] int slots() const override { return lane_count; }
  [[nodiscard]] int workers() const override { return 1; }
  [[nodiscard]] bool is_one_tile() const override { return true; }
  [[nodiscard]] int in_focus() const { return in_focus_; }

  void focus(Slots slots) override { in_focus_ = static_cast<int>(slots.size()); }
  void read(Slots slots, Range /*range*/, Work /*work*/, Visit take) override { visit(slots, take); }
  void write(Slots slots, Range /*range*/, Work /*work*/, Visit fill) override { visit(slots, fill); }
  void write_list(Slots slots, int /*first*/, const PointList& /*list*/, FunctionRef<int(int)> /*points*/,
                  Visit fill) override {
    visit(slots, fill);
  }

  void fill_records(std::span<const Setup::Destination> instances) override {
    if (setup_.only_copies()) return setup_.fill_together(instances);
    std::array<const double*, lane_count> parameters{};
    parameters.fill(instances[0].parameters);
    Mask lanes{};
    for (const Setup::Destination& one : instances) {
      parameters[one.slot] = one.parameters;
      lanes[one.slot] = -1;
    }
    if (!evaluator_) evaluator_.emplace(setup_.program);
    evaluator_->bind(parameters);
    const ConstRow inputs = evaluator_->registers();
    int k = 0;
    for (const Setup::Run& run : setup_.runs) {
      for (Row to = row(run.to); k < run.end; ++k, ++to)
        set(lanes, *to, setup_.factors[k] * inputs[setup_.from[k]]);
    }
  }

  template <auto stage, class... Arguments>
  void map(Arguments... arguments) {
    checkpoint();
    stage(slot_, slot_.bind(arguments)...);
  }

  /// Whether the flag is set in any slot. A device may then leave out the others, until it is told to widen.
  [[nodiscard]] bool narrow_to(int flag) const { return any(slot_.active() && slot_.is(flag)); }
  void widen() {}

  void take_hessian(const Hessian& hessian) {
    if (panels_) panels_->take(row(hessian.B), slot_.fresh(), hessian.floats_allowed);
  }

  void factor_hessian(const Hessian& hessian) {
    if (!panels_) return LanePrimitives::factor_hessian(hessian);
    const Mask wanted = slot_.is(hessian.factoring);
    *row(hessian.failed) = flag(panels_->factor(row(hessian.added), wanted));
    count(__builtin_popcount(bits(wanted)) / (3.0 * in_focus_), slot_.tables.n);
  }

  void solve_forward(const Vectors& b) {
    if (!panels_) return LanePrimitives::solve_forward(b);
    panels_->solve_forward(row(b.first), b.count, b.stride,
                           select(slot_.stepping(), slot_[b.needed], splat(0)));
  }

  void solve_backward(int b, int x, int flag) {
    if (!panels_) return LanePrimitives::solve_backward(b, x, flag);
    panels_->solve_backward(row(b), row(x), slot_.stepping() && slot_.is(flag));
  }

 private:
  /// Up to this order, B, its factor and Q fit in the cache for all lanes at once.
  static bool in_panels(const Tables& tables) { return !tables.reduced && tables.n > 100; }

  [[nodiscard]] Row row(int at) const { return slot_.registers + at; }

  void visit(Slots slots, Visit action) {
    focus(slots);
    for (const int slot : slots) action(slot, lane(slot_.registers, slot), 0);
  }

  const Setup& setup_;
  std::optional<TileEvaluator> evaluator_;
  std::vector<Real> memory_;
  Slot slot_;
  std::optional<HessianFactors> panels_;
  int in_focus_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
