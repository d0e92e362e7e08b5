#pragma once

#include <optional>

#include "sqp/exchange/sliding_controller.hpp"
#include "sqp/scheme.hpp"
#include "sqp/stages/contradiction_stage.hpp"
#include "sqp/stages/dual_review.hpp"
#include "sqp/stages/reduced_qp.hpp"
#include "sqp/stages/sliding_qp.hpp"

namespace siplog::SIPLOG_TARGET {

/// Algorithm 1 with iterates that are always central, for one matrix variable with a bounded trace, a linear
/// f, and rows that are polynomials or have no index. The SQP step is then Newton's step on the multipliers
/// alone.
template <class Device>
class DualScheme final : public Scheme<Device> {
 public:
  DualScheme(const Method& method, const ControlRule& rule, SlotLayout& layout)
      : at_(layout),
        rule_(rule),
        spectral_(method.step == StepKind::reduced),
        accuracy_(method.scaling_accuracy),
        state_(take_dual_state(layout, method.trace_row)),
        point_{layout.evaluation.gradient, layout.take(layout.tables.squares + 3 * layout.tables.order),
               layout.direction.dV},

        eigenvalues_(layout.take_diagonals()),
        entry_scale_(layout.direction.dx),
        Z_(layout.take((layout.qp.dimension + 1) * layout.tables.n)),
        float_work_(take_float_work(layout)),
        schur_{layout.take(layout.qp.dimension * layout.qp.dimension), layout.take(layout.qp.dimension),
               layout.take(layout.qp.dimension * layout.qp.dimension), layout.take(layout.qp.dimension)},
        sliding_(take_sliding_arrays(layout)) {}

  ExchangeController& make_controller(Device& device) override { return controller_.emplace(at_, device); }

  void start(Device& device) override {
    device.template map_to_teams<start_dual>(spectral_, state_, at_.scales, at_.orders, at_.control,
                                             at_.report, at_.multipliers, at_.packet, entry_scale_, schur_);
  }

  void iterate(Device& device, SlotMemory::Slots stepping, StageClock& clock) override {
    clock.enter(Stage::residual);
    device.template map_to_teams<place_dual_point>(state_, point_, at_.iterate, at_.evaluation.features);
    device.template map<review_dual_point>(rule_, state_, at_.iterate, at_.evaluation, at_.multipliers,
                                           at_.orders, at_.control, at_.report, at_.packet);
    device.narrow_to(state_.refreshing) ? refresh_schur(device, clock) : device.widen();
    clock.enter(Stage::exchange);
    device.template map_to_teams<pose_dual_qp>(state_, at_.packet, schur_, at_.scratch.features);
    exchange(device, stepping);
    clock.enter(Stage::step);
    device.template map<take_dual_step>(state_, schur_, at_.multipliers, at_.packet, at_.control, at_.report,
                                        at_.scratch.features);
    device.template map_to_teams<correct_primal>(state_, point_, at_.iterate, Z_);
  }

  void test_divergence(Device& device) override {
    device.template map<test_for_contradiction>(state_, at_.multipliers, at_.iterate, at_.orders, at_.scratch,
                                                point_.factors, state_.survey.row_peak);
  }

 private:
  // Z_k = U A_k U', where V^-1 = U'U. U takes the place of V's factors.
  void refresh_schur(Device& device, StageClock& clock) {
    const Offset U = point_.factors;
    const Square basis{U, at_.tables.order};
    clock.enter(Stage::scale);
    if (spectral_) {
      device.template map_to_teams<scale_dual_matrix>(at_.iterate.V, state_.S, U);
      device.eigendecompose(basis, eigenvalues_, accuracy_);
      device.template map_to_teams<take_spectral_basis>(eigenvalues_, state_.S, U, entry_scale_);
    } else {
      device.template map_to_teams<take_triangular_basis>(point_.inverse, U, entry_scale_);
    }
    device.widen();
    clock.enter(Stage::reduce);
    for (const Offset lanes : {state_.in_floats, state_.in_doubles}) {
      const Offset float_work = lanes == state_.in_floats ? float_work_ : Offset{-1};
      if (device.narrow_to(lanes)) {
        device.scale_features(
            {basis, !spectral_, {at_.tables.linear}, entry_scale_, Z_, at_.tables.n, float_work});
        device.template map_to_teams<refresh_schur_matrix>(lanes, Z_, state_.central, schur_,
                                                           at_.control.fresh);
      }
      device.widen();
    }
  }

  void exchange(Device& device, SlotMemory::Slots stepping) {
    controller_->begin(stepping);
    controller_->decide(stepping);
    // After the first round, only those that have asked for a change go on.
    for (SlotMemory::Slots open = stepping; !open.empty(); open = controller_->decide(open)) {
      device.focus(open);
      device.template map<slide_points>(state_, schur_, sliding_, at_.multipliers, at_.packet);
    }
    device.focus(stepping);
  }

  const SlotLayout& at_;
  ControlRule rule_;
  /// The basis comes from an eigendecomposition, and not from a triangular factor.
  bool spectral_;
  double accuracy_;
  DualState state_;
  DualPointArrays point_;

  Offset eigenvalues_, entry_scale_, Z_, float_work_;
  SchurArrays schur_;
  SlidingArrays sliding_;
  std::optional<SlidingController> controller_;
};

}  // namespace siplog::SIPLOG_TARGET
