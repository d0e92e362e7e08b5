#pragma once

#include "sqp/stages/exchange_stages.hpp"
#include "sqp/stages/factored_cone.hpp"
#include "sqp/stages/nt_scaling.hpp"
#include "sqp/stages/triangular_qp.hpp"
#include "sqp/step.hpp"

namespace siplog::SIPLOG_TARGET {

/// NT's step for one matrix variable and a linear f, in O(m^3) and without an eigendecomposition.
template <class Device>
class TriangularStep final : public Step<Device> {
 public:
  TriangularStep(const Method& method, SlotLayout& layout)
      : at_(layout),
        rule_(method.step_rule),
        factored_{layout.take_squares(), layout.take_squares(), layout.take_squares(), layout.take_squares(),
                  layout.take_squares()},
        U_(layout.take_squares()),
        D_(layout.take_squares()),
        dF_(layout.take_squares()),
        half_(layout.take_squares()),
        safe_decrement_(layout.take(1)),
        pivots_(layout.take(2 * layout.tables.order)),
        gradient_(layout.take(layout.tables.n)),
        pull_{layout.take(layout.tables.n), layout.take(layout.qp.dimension)},
        entry_scale_(layout.take(layout.tables.n)),
        Z_(layout.take((layout.qp.dimension + 1) * layout.tables.n)),
        products_(layout.take((layout.qp.dimension + 1) * (layout.qp.dimension + 1))) {}

  // The direction does not exist yet, so the averaging borrows its squares.
  void scale(Device& device) override {
    device.template map<scale_by_averaging>(rule_, at_.iterate, factored_, U_, safe_decrement_,
                                            at_.report.broken,
                                            AveragingArrays{D_, half_, dF_, at_.direction.dV, U_});
  }

  void pose_qp(Device& device) override {
    device.template map<write_barrier_gradient>(at_.qp.dimension, factored_.F_inverse, pull_, gradient_,
                                                entry_scale_);
    device.scale_features({square(U_), true, gradient_, entry_scale_, Z_, at_.tables.n});
    if (at_.tables.scalars > 0)
      device.template map<scale_scalar_slopes>(gradient_, entry_scale_, Z_, at_.tables.n);
    device.template map<factor_feature_products>(Z_, pull_.weights, products_, at_.qp, at_.report.broken);
  }

  void write_columns(Device& device, int count) override {
    device.template map<write_reduced_columns>(count, at_.qp, at_.packet, at_.scratch);
  }

  void find_peaks(Device& device) override {
    device.template map<find_reduced_peaks>(at_.qp, at_.grid, at_.packet);
  }

  // dF = U'D U
  void recover_direction(Device& device) override {
    device.template map<expand_triangular_step>(at_.qp, products_, at_.multipliers, at_.iterate, entry_scale_,
                                                Z_, pull_, D_, at_.direction, at_.scratch);
    device.multiply(square(half_), square(D_), square(U_), Form::upper_right);
    device.multiply(square(dF_), square(U_).transpose(), square(half_), Form::symmetric);
    device.template map<pack_matrix_step>(dF_, at_.direction.dx);
  }

  void search_line(Device& device) override {
    device.template map<search_by_factoring>(rule_, dF_, safe_decrement_, at_.multipliers, at_.direction,
                                             at_.iterate, factored_, at_.evaluation, at_.report, at_.search,
                                             at_.grid, FactoredConeArrays{D_, half_, pivots_});
  }

  void measure_residual(Device& device) override {
    device.multiply(square(half_), square(factored_.F), square(at_.iterate.V), Form::general);
    device.template map<measure_residual_from_pull>(at_.iterate, at_.evaluation, at_.multipliers, half_,
                                                    pull_.gradient, at_.report, at_.scratch);
  }

 private:
  [[nodiscard]] Square square(Offset offset) const { return {offset, at_.tables.order}; }

  const SlotLayout& at_;
  StepRule rule_;
  FactoredIterate factored_;
  /// W = U'U, and dF = U'D U.
  Offset U_, D_, dF_, half_;
  /// A step with a smaller decrement keeps its distance from the boundary.
  Offset safe_decrement_;
  Offset pivots_;
  Offset gradient_;
  Pull pull_;
  /// The scaled features and gradient, and the factor of Z'Z.
  Offset entry_scale_, Z_, products_;
};

}  // namespace siplog::SIPLOG_TARGET
