#pragma once

#include "sqp/choice_of_step.hpp"
#include "sqp/common_stages.hpp"
#include "sqp/host_batch.hpp"
#include "sqp/stage_clock.hpp"

namespace siplog::SIPLOG_TARGET {

/// Algorithm 1 on a batch in lockstep, for any device and any kind of step.
template <class Device>
class Loop final : public Engine {
 public:
  template <class... Options>
  Loop(const Model& model, const Method& method, const Options&... options)
      : layout_(model.tables, method.mu, method.lockstep),
        step_(make_step<Device>(method, layout_)),
        stages_(method.control_for(model), layout_),
        device_(model, layout_, options...),
        controller_(stages_.make_controller(device_)),
        batch_(model, method, layout_, device_, *controller_),
        clock_(method.time_stages) {}

  void run(Job& job) override {
    while (retire_and_refill(job)) {
      stages_.begin_iteration(device_);
      during(Stage::scale, &Step<Device>::scale);
      during(Stage::reduce, &Step<Device>::pose_qp);
      during(Stage::factor, &Step<Device>::convexify);
      exchange();
      during(Stage::direction, &Step<Device>::recover_direction);
      during(Stage::step, &Step<Device>::search_line);
      during(Stage::residual, &Step<Device>::measure_residual);
      stages_.review(device_);
      batch_.take_verdicts();
    }
    clock_.leave();
  }

  void add_profile(Summary& summary) override {
    clock_.flush(summary);
    summary.flops += device_.take_flops();
  }

 private:
  /// False when there is nothing left to do.
  bool retire_and_refill(Job& job) {
    if (job.stop != nullptr && job.stop->load(std::memory_order_relaxed)) return false;
    clock_.enter(Stage::confirm);
    if (batch_.due()) {
      stages_.test(device_, batch_.waiting());
      batch_.retire(job);
      clock_.enter(Stage::refill);
      if (batch_.refill(job)) stages_.start(device_);
    }
    device_.focus(batch_.stepping());
    return !batch_.stepping().empty();
  }

  void exchange() {
    clock_.enter(Stage::exchange);
    for (controller_->begin(batch_.stepping()); controller_->exchanging(); controller_->take_peaks()) {
      while (const int count = controller_->request_columns()) {
        step_->write_columns(device_, count);
        controller_->take_columns(count);
      }
      controller_->solve_qps();
      step_->find_peaks(device_);
    }
    controller_->end(batch_.stepping());
  }

  void during(Stage stage, void (Step<Device>::*part)(Device&)) {
    clock_.enter(stage);
    (*step_.*part)(device_);
  }

  SlotLayout layout_;
  std::unique_ptr<Step<Device>> step_;
  CommonStages<Device> stages_;
  Device device_;
  std::unique_ptr<ExchangeController> controller_;
  HostBatch batch_;
  StageClock clock_;
};

}  // namespace siplog::SIPLOG_TARGET
