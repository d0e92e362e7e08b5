#pragma once

#include "sqp/dual_scheme.hpp"
#include "sqp/host_batch.hpp"
#include "sqp/primal_dual_scheme.hpp"
#include "sqp/stages/stopping_stage.hpp"

namespace siplog::SIPLOG_TARGET {

/// Iterates on a batch in lockstep, on any device. Instances that end give their slots to waiting ones.
template <class Device>
class Loop final : public Engine {
 public:
  template <class... Options>
  Loop(const Model& model, const Method& method, const Options&... options)
      : layout_(model.tables, method.mu, method.lockstep),
        rule_(method.control_for(model)),
        scheme_(make_scheme(method)),
        stopping_(take_stopping_arrays(layout_)),
        device_(model, layout_, options...),
        batch_(model, method, layout_, device_, scheme_->make_controller(device_)),
        clock_(method.time_stages) {}

  void run(Job& job) override {
    while (retire_and_refill(job)) {
      scheme_->iterate(device_, batch_.stepping(), clock_);
      batch_.take_verdicts();
    }
    clock_.leave();
  }

  void add_profile(Summary& summary) override {
    clock_.flush(summary);
    summary.flops += device_.take_flops();
  }

 private:
  std::unique_ptr<Scheme<Device>> make_scheme(const Method& method) {
    if (method.trace_row >= 0) return std::make_unique<DualScheme<Device>>(method, rule_, layout_);
    return std::make_unique<PrimalDualScheme<Device>>(method, rule_, layout_);
  }

  /// False when there is nothing left to do.
  bool retire_and_refill(Job& job) {
    if (job.stop != nullptr && job.stop->load(std::memory_order_relaxed)) return false;
    clock_.enter(Stage::confirm);
    if (batch_.due()) {
      test(batch_.waiting());
      batch_.retire(job);
      clock_.enter(Stage::refill);
      if (batch_.refill(job)) scheme_->start(device_);
    }
    device_.focus(batch_.stepping());
    return !batch_.stepping().empty();
  }

  /// Unless it is a stage, the host tests the instances as it retires them.
  void test(SlotMemory::Slots waiting) {
    if (!layout_.lockstep.stopping_test || waiting.empty()) return;
    device_.focus(waiting);
    if (batch_.has_diverged()) scheme_->test_divergence(device_);
    device_.template map_to_teams<test_for_stop>(rule_, layout_.iterate, layout_.evaluation.row_peak,
                                                 layout_.multipliers, stopping_, layout_.report,
                                                 layout_.answer, layout_.orders);
  }

  SlotLayout layout_;
  ControlRule rule_;
  std::unique_ptr<Scheme<Device>> scheme_;
  StoppingArrays stopping_;
  Device device_;
  HostBatch batch_;
  StageClock clock_;
};

}  // namespace siplog::SIPLOG_TARGET
