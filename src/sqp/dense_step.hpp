#pragma once

#include <cassert>

#include "sqp/spectral_step.hpp"
#include "sqp/stages/aho.hpp"
#include "sqp/stages/dense_qp.hpp"
#include "sqp/stages/exchange_stages.hpp"
#include "sqp/stages/hessian_shift.hpp"

namespace siplog::SIPLOG_TARGET {

/// The step for any problem and any scaling. It forms B and its factor R, and poses the QP in u = R dx.
template <class Device>
class DenseStep final : public SpectralStep<Device> {
  using Base = SpectralStep<Device>;
  using Base::at, Base::blocks, Base::scaling, Base::F, Base::Pt, Base::P_inverse, Base::D, Base::half,
      Base::E, Base::lambda, Base::roots;

 public:
  DenseStep(const Method& method, SlotLayout& layout)
      : Base(method, layout),
        F_eigenvalues_(layout.take_diagonals()),
        attempts_(layout.take(1)),
        hessian_(take_hessian(layout)) {
    hessian_.floats_allowed = !method.paper;
  }

  // The direction does not exist yet, so its squares hold F^-1 and W^-1 until B is assembled.
  void pose_qp(Device& device) override {
    const Offset F_inverse = D;
    const Offset W_inverse = E;
    assert(blocks.empty() || (F_inverse != W_inverse && F_inverse != half && W_inverse != half));
    const bool nt = scaling == Scaling::nt;
    if (nt) device.template map_to_teams<weigh_inverse_basis>(lambda, P_inverse, half);
    for (const BlockTable& block : blocks) {
      gram(device, square_of(F_inverse, block), square_of(P_inverse, block));
      if (nt) gram(device, square_of(W_inverse, block), square_of(half, block));
    }
    device.template map_to_teams<assemble_dense_qp>(
        scaling, nt ? W_inverse : F_inverse, nt ? W_inverse : at.iterate.V, F_inverse, at.iterate,
        at.evaluation, at.multipliers, hessian_.B, at.qp.d, half, at.direction.dV);
    if (scaling == Scaling::aho) add_aho_operator(device);
    if (device.narrow_to(at.control.stiffness))
      device.template map_to_teams<stiffen_active_constraints>(at.multipliers, hessian_.B, at.scratch);
    device.widen();
  }

  // B + shift I = R'R, with the shift raised until that exists
  void convexify(Device& device) override {
    device.template map_to_teams<begin_shift_search>(hessian_, attempts_, at.report);
    device.take_hessian(hessian_);
    do {
      device.factor_hessian(hessian_);
      device.template map_to_teams<raise_shift>(hessian_, attempts_, at.report);
    } while (device.narrow_to(hessian_.factoring));
    device.widen();
    device.solve_forward({at.qp.d, at.tables.n, 1, at.control.active});
  }

  void write_columns(Device& device, int count) override {
    device.template map_to_teams<write_dense_columns>(count, at.packet, at.scratch);
    device.solve_forward({at.packet.columns + 1, at.packet.column_size, count, at.packet.requests.count});
  }

  void find_peaks(Device& device) override {
    device.solve_backward(at.qp.u, at.direction.dx, at.packet.exchanging);
    device.template map_to_teams<find_dense_peaks>(at.direction.dx, at.grid, at.packet);
  }

  // dF passes through E, which is found last.
  void recover_direction(Device& device) override {
    const Offset dF = E;
    device.template map_to_teams<assemble_matrix_step>(at.qp.u, at.direction, dF);
    for (int b = 0; b < at.tables.block_count; ++b) {
      this->transform_block(device, blocks[b], D, square_of(P_inverse, blocks[b]), dF);
      if (scaling != Scaling::aho) continue;
      apply_aho_operator(device, b, dF, at.direction.dV);
      this->transform_block(device, blocks[b], E, square_of(Pt, blocks[b]), at.direction.dV);
    }
    if (scaling == Scaling::aho) {
      device.template map<write_aho_dual_target>(E);
    } else {
      device.template map_to_teams<write_dual_target>(scaling, lambda, D, E, roots);
    }
    this->recover_dual_direction(device);
  }

 private:
  static void gram(Device& device, Square out, Square rows) {
    device.multiply(out, rows.transpose(), rows, Form::symmetric);
  }

  /// Leaves the eigenvectors of F in its offset.
  void add_aho_operator(Device& device) {
    const Offset coefficient = E;
    const Offset column = at.direction.dV;
    device.template map_to_teams<assemble_matrix>(at.iterate, F);
    for (int b = 0; b < at.tables.block_count; ++b) {
      device.eigendecompose(square_of(F, blocks[b]), F_eigenvalues_ + blocks[b].diagonal);
      for (int k = 0; k < blocks[b].variable_count; ++k) {
        device.template map<write_coefficient>(b, k, coefficient, at.scratch);
        apply_aho_operator(device, b, coefficient, column);
        device.template map<add_operator_column>(b, k, column, hessian_.B);
      }
    }
  }

  /// out = L_F^-1 (S o V), in block b
  void apply_aho_operator(Device& device, int b, Offset S, Offset out) {
    const BlockTable& block = blocks[b];
    const Square basis = square_of(F, block);
    device.multiply(square_of(out, block), square_of(S, block), square_of(at.iterate.V, block),
                    Form::general);
    device.multiply(square_of(half, block), basis, square_of(out, block), Form::general);
    device.multiply(square_of(out, block), square_of(half, block), basis.transpose(), Form::general);
    device.template map<solve_lyapunov>(b, F_eigenvalues_, out);
    this->transform_block(device, block, out, basis.transpose(), out);
  }

  Offset F_eigenvalues_;
  /// Of the search for a shift.
  Offset attempts_;
  Hessian hessian_;
};

}  // namespace siplog::SIPLOG_TARGET
