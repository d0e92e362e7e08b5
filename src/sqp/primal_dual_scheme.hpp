#pragma once

#include "sqp/dense_step.hpp"
#include "sqp/exchange/device_qp_controller.hpp"
#include "sqp/exchange/host_qp_controller.hpp"
#include "sqp/reduced_step.hpp"
#include "sqp/scheme.hpp"
#include "sqp/stages/control_stages.hpp"
#include "sqp/stages/evaluation.hpp"
#include "sqp/stages/small_qp.hpp"
#include "sqp/stages/start_stage.hpp"
#include "sqp/triangular_step.hpp"

namespace siplog::SIPLOG_TARGET {

/// Algorithm 1 as named steps, for any kind of Step. The start and the QP are stages where the layout's
/// Lockstep says so, and are otherwise the host's.
template <class Device>
class PrimalDualScheme final : public Scheme<Device> {
 public:
  PrimalDualScheme(const Method& method, const ControlRule& rule, SlotLayout& layout)
      : at_(layout), rule_(rule), step_(make_step(method, layout)), state_(layout.take(control_size)) {
    if (!layout.lockstep.qp) return;
    qp_ = take_small_qp_arrays(layout);
    // Between two iterations, the direction and the line search have no use for their arrays.
    start_ = {{at_.search.x, at_.direction.dV, at_.search.Qx},
              layout.take(at_.tables.n),
              at_.scratch.variables,
              at_.direction.dx,
              at_.search.Qdx,
              layout.take_diagonals(),
              layout.take_diagonals(),
              layout.take_squares(),
              layout.take_squares(),
              layout.take(at_.tables.squares + 3 * at_.tables.order)};
  }

  ExchangeController& make_controller(Device& device) override {
    const auto solve_qps = [this, &device](int requests, bool first_round) {
      device.template map_to_teams<solve_small_qp>(requests, first_round, at_.qp.d, at_.packet, qp_,
                                                   at_.multipliers, at_.qp.u);
    };
    if (at_.lockstep.qp) controller_ = std::make_unique<DeviceQpController>(at_, device, solve_qps);
    if (!at_.lockstep.qp) controller_ = std::make_unique<HostQpController>(at_, device);
    return *controller_;
  }

  void start(Device& device) override {
    if (at_.lockstep.start)
      device.template map_to_teams<choose_start>(start_, at_.iterate, at_.scales, at_.orders);
  }

  void iterate(Device& device, SlotMemory::Slots stepping, StageClock& clock) override {
    const auto during = [&](Stage stage, void (Step<Device>::*part)(Device&)) {
      clock.enter(stage);
      (*step_.*part)(device);
    };
    device.template map<follow_orders>(rule_, at_.orders, state_, at_.control, at_.multipliers,
                                       at_.search.rho, at_.report, at_.grid.pins);
    device.template map_to_teams<evaluate_fresh>(at_.iterate, at_.grid, at_.evaluation);
    during(Stage::scale, &Step<Device>::scale);
    during(Stage::reduce, &Step<Device>::pose_qp);
    during(Stage::factor, &Step<Device>::convexify);
    clock.enter(Stage::exchange);
    exchange(device, stepping);
    during(Stage::direction, &Step<Device>::recover_direction);
    during(Stage::step, &Step<Device>::search_line);
    during(Stage::residual, &Step<Device>::measure_residual);
    device.template map<review_iteration>(rule_, at_.report, state_, at_.control);
  }

 private:
  static std::unique_ptr<Step<Device>> make_step(const Method& method, SlotLayout& layout) {
    switch (method.step) {
      case StepKind::triangular: return std::make_unique<TriangularStep<Device>>(method, layout);
      case StepKind::reduced: return std::make_unique<ReducedStep<Device>>(method, layout);
      default: return std::make_unique<DenseStep<Device>>(method, layout);
    }
  }

  void exchange(Device& device, SlotMemory::Slots stepping) {
    for (controller_->begin(stepping); controller_->exchanging(); controller_->take_peaks()) {
      while (const int count = controller_->request_columns()) {
        step_->write_columns(device, count);
        controller_->take_columns(count);
      }
      controller_->solve_qps();
      step_->find_peaks(device);
    }
    controller_->end(stepping);
  }

  const SlotLayout& at_;
  ControlRule rule_;
  std::unique_ptr<Step<Device>> step_;
  /// The IterationControl.
  Offset state_;
  SmallQpArrays qp_{};
  StartArrays start_{};
  std::unique_ptr<QpController> controller_;
};

}  // namespace siplog::SIPLOG_TARGET
