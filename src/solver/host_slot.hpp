#pragma once

#include "batch/engine.hpp"
#include "exchange/exchange_controller.hpp"
#include "method/iteration_control.hpp"
#include "method/starting_point.hpp"
#include "method/stopping_test.hpp"

namespace siplog {

/// What one host thread reuses from instance to instance.
struct HostScratch {
  explicit HostScratch(const Model& model) : test(model) {}

  StartingPoint start;
  StoppingTest test;
};

/// The host's side of one slot: the instance in it, from its start to its result.
class HostSlot {
 public:
  HostSlot(const Model& model, const Method& method, const SlotLayout& layout, ExchangeController& controller,
           int number);

  /// Takes tasks until one can start, and writes its record. Those with bad data, or data
  /// that do not suit the loop, get their results at once.
  void load(Job& job, HostScratch& scratch);
  /// Writes what the device needs to know for the next iteration.
  void write_control();
  /// Judges the iteration. True if it has to be concluded, for which x and V are needed.
  bool review();
  /// Confirms and stores the result. If there is a peak that the grid misses, it is pinned and the instance
  /// stays.
  void conclude(Job& job, HostScratch& scratch);

  [[nodiscard]] bool occupied() const { return task_ != nullptr; }

 private:
  [[nodiscard]] const IndexSet& index_set() const { return controller_->index_set(number_); }
  /// False if the instance stays.
  bool judge(StoppingTest& test, Result& result);
  void pin(std::span<const FeasibilityTest::Peak> peaks);
  void store_answer(Result& result);

  const Method* method_;
  const SlotLayout* layout_;
  ExchangeController* controller_;
  int number_;
  Strided slot_;
  Instance instance_;
  IterationControl control_;
  const Task* task_ = nullptr;
  IterationControl::Verdict verdict_ = IterationControl::Verdict::go_on;
  /// The instance is new, or has new pins, so the device must evaluate it.
  bool fresh_ = false;
  /// How often the confirmation over T has found a peak.
  int confirmations_ = 0;
};

}  // namespace siplog
