#pragma once

#include <memory>

#include "sqp/exchange/device_qp_controller.hpp"
#include "sqp/exchange/host_qp_controller.hpp"
#include "sqp/stages/control_stages.hpp"
#include "sqp/stages/evaluation.hpp"
#include "sqp/stages/small_qp.hpp"
#include "sqp/stages/start_stage.hpp"
#include "sqp/stages/stopping_stage.hpp"

namespace siplog::SIPLOG_TARGET {

/// The stages that do not depend on the kind of step, with their arrays. The start, the QP and the stopping
/// test are among them where the layout's Lockstep says so, and are otherwise the host's.
template <class Device>
class CommonStages {
 public:
  CommonStages(const ControlRule& rule, SlotLayout& layout)
      : at_(layout), rule_(rule), state_(layout.take(control_size)) {
    if (!layout.lockstep.qp) return;
    qp_ = take_small_qp_arrays(layout);
    // Between two iterations, the direction and the line search have no use for their arrays.
    const Offset square = layout.take_squares();
    start_ = {{at_.search.x, at_.direction.dV, at_.search.Qx},
              layout.take(at_.tables.n),
              at_.scratch.variables,
              at_.direction.dx,
              at_.search.Qdx,
              layout.take_diagonals(),
              layout.take_diagonals(),
              square,
              layout.take_squares(),
              layout.take(at_.tables.squares + 3 * at_.tables.order)};
    stopping_ = {square, at_.scratch.variables, at_.scratch.features,
                 layout.take(BernsteinProof::work_size(at_.tables.rows[at_.tables.equalities].features))};
  }

  std::unique_ptr<ExchangeController> make_controller(Device& device) {
    if (!at_.lockstep.qp) return std::make_unique<HostQpController>(at_, device);
    return std::make_unique<DeviceQpController>(at_, device, [this, &device](int requests, bool first_round) {
      device.template map<solve_small_qp>(requests, first_round, at_.qp.d, at_.packet, qp_, at_.multipliers,
                                          at_.qp.u);
    });
  }

  void start(Device& device) {
    if (at_.lockstep.start) device.template map<choose_start>(start_, at_.iterate, at_.scales, at_.orders);
  }

  void begin_iteration(Device& device) {
    device.template map<follow_orders>(rule_, at_.orders, state_, at_.control, at_.multipliers,
                                       at_.search.rho, at_.report, at_.grid.pins);
    device.template map<evaluate_fresh>(at_.iterate, at_.grid, at_.evaluation);
  }

  void review(Device& device) {
    device.template map<review_iteration>(rule_, at_.report, state_, at_.control);
  }

  void test(Device& device, SlotMemory::Slots waiting) {
    if (!at_.lockstep.stopping_test || waiting.empty()) return;
    device.focus(waiting);
    device.template map<test_for_stop>(rule_, at_.iterate, at_.evaluation.row_peak, at_.multipliers,
                                       stopping_, at_.report, at_.answer, at_.orders);
  }

 private:
  const SlotLayout& at_;
  ControlRule rule_;
  /// The IterationControl.
  Offset state_;
  SmallQpArrays qp_{};
  StartArrays start_{};
  StoppingArrays stopping_{};
};

}  // namespace siplog::SIPLOG_TARGET
