#pragma once

#include <optional>

#include "device/engine.hpp"
#include "sqp/exchange/exchange_controller.hpp"
#include "sqp/starting_point.hpp"
#include "sqp/stopping_test.hpp"

namespace siplog {

/// What one host thread reuses from instance to instance.
struct HostScratch {
  explicit HostScratch(const Model& model) : test(model), setup(model.setup.program) {}

  StartingPoint start;
  StoppingTest test;
  Evaluator<> setup;
  /// On a tile: the instances whose data have yet to be written, which is faster for several at once.
  std::optional<std::vector<Setup::Destination>> unfilled;
};

/// What all slots of a batch share.
struct BatchContext {
  const Model& model;
  const Method& method;
  const SlotLayout& layout;
  ExchangeController& controller;

  /// What the host writes of a new instance, unless the device draws it.
  [[nodiscard]] Range loaded() const {
    return {layout.lockstep.start ? layout.tables.record.instance : layout.tables.record.x,
            layout.orders.verdict + 1};
  }
  /// What it reads of the record at the end. A test on the host needs the sizes, if the start measured them.
  /// One that is a stage has packed V.
  [[nodiscard]] Range point() const {
    if (layout.lockstep.stopping_test)
      return {layout.iterate.x, layout.iterate.V + triangle(layout.tables.order)};
    const bool with_sizes = layout.lockstep.start;
    return {layout.iterate.x, with_sizes ? layout.tables.record.instance : layout.iterate.Qx};
  }
};

/// The host's side of one slot: the instance in it, from its start to its result. Each function gets the part
/// of the slot that it names.
class HostSlot {
 public:
  HostSlot(const BatchContext& context, int number);

  /// Takes tasks until one can start, and writes its record and orders. Those with bad data, or data that do
  /// not suit the loop, get their results at once.
  void load(Job& job, Strided slot, HostScratch& scratch);
  /// The orders from `active` on, for an instance that stays or a slot that is empty.
  void write_orders(Strided slot);
  /// The verdict; and the report, if the user follows the iterations.
  void take_verdict(Strided slot);
  /// x and V.
  void take_point(Strided slot);
  /// The outcome. Confirms and stores the result; or pins a peak that the grid misses, and keeps the
  /// instance.
  void conclude(Job& job, Strided slot, HostScratch& scratch);

  [[nodiscard]] bool occupied() const { return task_ != nullptr; }
  [[nodiscard]] Verdict verdict() const { return verdict_; }
  [[nodiscard]] bool wants_dual_matrix() const { return task_->wants_dual_matrix; }
  [[nodiscard]] bool has_new_pins() const { return orders_.pinned; }
  /// Lets an instance go on that the line search has blocked.
  void pin_support();

 private:
  /// False if the instance has its result already.
  bool prepare(const Task& task, Strided slot, HostScratch& scratch);
  /// False if the instance stays.
  bool judge(StoppingTest& test, Strided slot, Result& result);
  bool take_judgement(Strided slot, Result& result) const;
  void store_point(Strided slot, Result& result) const;
  void store_multipliers(Strided slot, Result& result) const;

  const BatchContext* context_;
  int number_;
  /// Only if the host has to start or test it.
  std::optional<Instance> instance_;
  const Task* task_ = nullptr;
  Verdict verdict_ = Verdict::go_on;
  struct {
    bool loaded, pinned, restarted, refused;
  } orders_{};
  /// How often the confirmation over T has found a peak.
  int confirmations_ = 0;
  /// The last iteration that the user was told of.
  double reported_ = 0;
};

}  // namespace siplog
