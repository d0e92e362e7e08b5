#pragma once

#include "exchange/exchange_controller.hpp"
#include "method/evaluation.hpp"
#include "solver/choice_of_step.hpp"
#include "solver/host_batch.hpp"
#include "solver/stage_clock.hpp"

namespace siplog::SIPLOG_TARGET {

/// Algorithm 1 on a batch in lockstep, for any device and any kind of step.
template <class Device>
class Loop final : public Engine {
 public:
  template <class... Options>
  Loop(const Model& model, const Method& method, const Options&... options)
      : layout_(model.tables, method.mu, ExchangeController::runs_on_host(model.tables)),
        step_(make_step<Device>(method, layout_)),
        device_(model, layout_, options...),
        controller_(layout_, device_),
        batch_(model, method, layout_, device_, controller_),
        clock_(method.time_stages) {}

  void run(Job& job) override {
    for (clock_.enter(Stage::refill); batch_.refill(job); clock_.enter(Stage::refill)) {
      device_.template map<evaluate_fresh>(layout_.iterate, layout_.grid, layout_.evaluation);
      during(Stage::scale, &Step<Device>::scale);
      during(Stage::reduce, &Step<Device>::pose_qp);
      during(Stage::factor, &Step<Device>::convexify);
      exchange();
      during(Stage::direction, &Step<Device>::recover_direction);
      during(Stage::step, &Step<Device>::search_line);
      during(Stage::residual, &Step<Device>::measure_residual);
      clock_.enter(Stage::confirm);
      batch_.retire(job);
    }
    clock_.leave();
  }

  void add_profile(Summary& summary) override {
    clock_.flush(summary);
    summary.flops += device_.take_flops();
  }

 private:
  void exchange() {
    clock_.enter(Stage::exchange);
    for (controller_.begin(batch_.active()); controller_.exchanging(); controller_.take_peaks()) {
      while (const int count = controller_.request_columns()) {
        step_->write_columns(device_, count);
        controller_.take_columns(count);
      }
      controller_.solve_qps();
      step_->find_peaks(device_);
    }
    controller_.end(batch_.active());
  }

  void during(Stage stage, void (Step<Device>::*part)(Device&)) {
    clock_.enter(stage);
    (*step_.*part)(device_);
  }

  SlotLayout layout_;
  std::unique_ptr<Step<Device>> step_;
  Device device_;
  ExchangeController controller_;
  HostBatch batch_;
  StageClock clock_;
};

}  // namespace siplog::SIPLOG_TARGET
