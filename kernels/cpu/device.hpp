#pragma once

#include <optional>
#include <vector>

#include "cpu/hessian.hpp"
#include "cpu/tile.hpp"
#include "lanes/primitives.hpp"
#include "model/table_storage.hpp"
#include "model/tile_evaluator.hpp"

namespace siplog::SIPLOG_TARGET {

/// The loop's device on the CPU. The primitives take their arrays before the tile is made.
class CpuDevice : public LanePrimitives<CpuDevice>, public Tile {
 public:
  CpuDevice(const TableStorage& storage, SlotLayout& layout)
      : LanePrimitives(*this, layout, !layout.tables.reduced && !in_panels(layout.tables)),
        Tile(layout.size(), layout.tables.temporaries),
        setup_(storage.setup),

        slot_{{layout.tables, row(0), &storage.callbacks}, layout.control, layout.mu} {
    if (in_panels(layout.tables)) panels_.emplace(layout.tables.n);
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
    const ConstRow inputs = run_setup(parameters);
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

  /// For a stage that a team can run.
  template <auto stage, class... Arguments>
  void map_to_teams(Arguments... arguments) {
    map<stage>(arguments...);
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
    count(__builtin_popcount(bits(wanted)) / (3.0 * in_focus()), slot_.tables.n);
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

  /// Returns the registers of the setup's program.
  ConstRow run_setup(const std::array<const double*, lane_count>& parameters) {
    const bool first_time = setup_registers_.empty();
    if (first_time) setup_program_ = {setup_.program, lists_};
    setup_registers_.resize(setup_program_.constants.size());
    const TileEvaluator evaluator(setup_program_, setup_registers_.data());
    if (first_time) evaluator.write_constants();
    for (const auto& [to, from, count] : setup_program_.parameters)
      interleave(parameters, from, count, &setup_registers_[to]);
    evaluator.run_prelude();
    return setup_registers_.data();
  }

  const Setup& setup_;
  ListStorage lists_;
  ProgramTable setup_program_;
  std::vector<Real> setup_registers_;
  Slot slot_;
  std::optional<HessianFactors> panels_;
};

}  // namespace siplog::SIPLOG_TARGET
