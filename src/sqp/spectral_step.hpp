#pragma once

#include <span>

#include "sqp/stages/dual_step.hpp"
#include "sqp/stages/residual.hpp"
#include "sqp/stages/spectral_cone.hpp"
#include "sqp/step.hpp"

namespace siplog::SIPLOG_TARGET {

/// What the reduced and the dense step share: the basis P, from a batched eigendecomposition, in which
/// P^-1 F P^-T = I and P'V P = Lambda. There NT's and HKM's Lyapunov operators are diagonal.
template <class Device>
class SpectralStep : public Step<Device> {
 public:
  SpectralStep(const Method& method, SlotLayout& layout)
      : at(layout),
        blocks(layout.tables.blocks, layout.tables.block_count),
        scaling(method.scaling),
        F(layout.take_squares()),
        Pt(layout.take_squares()),
        P_inverse(layout.take_squares()),
        D(layout.take_squares()),
        half(layout.take_squares()),
        E(layout.take_squares()),
        lambda(layout.take_diagonals()),
        roots(layout.take_diagonals()),
        rule_(method.step_rule),
        accuracy_(method.scaling_accuracy),
        spectra_{{layout.take_diagonals(), layout.take_diagonals()},
                 {layout.take_diagonals(), layout.take_diagonals()}},
        psi_{layout.take(1), layout.take(1), layout.take(1)} {}

  // F = R'R and R V R' = Q Lambda Q', so P = R'Q.
  void scale(Device& device) final {
    device.template map_to_teams<assemble_matrix>(at.iterate, F);
    for (const BlockTable& block : blocks) {
      const Square R = square_of(F, block);
      const Square Qt = square_of(P_inverse, block);
      device.cholesky(R, at.report.broken);
      device.multiply(square_of(half, block), R, square_of(at.iterate.V, block), Form::upper_left);
      device.multiply(Qt, square_of(half, block), R.transpose(), Form::symmetric);
      device.eigendecompose(Qt, lambda + block.diagonal, accuracy_);
      device.multiply(square_of(Pt, block), Qt, R, Form::upper_right);
      device.solve_rows(R, Qt);
    }
  }

  void search_line(Device& device) final {
    for (const BlockTable& block : blocks) {
      const int first = block.diagonal;
      device.tridiagonalize(square_of(D, block), spectra_.primal.diagonal + first,
                            spectra_.primal.off + first);
      device.tridiagonalize(square_of(E, block), spectra_.dual.diagonal + first, spectra_.dual.off + first);
    }
    device.template map_to_teams<search_by_spectra>(rule_, spectra_, psi_, at.multipliers, at.direction,
                                                    at.iterate, F, at.evaluation, at.report, at.search,
                                                    at.grid);
  }

  void measure_residual(Device& device) final {
    for (const BlockTable& block : blocks)
      device.multiply(square_of(half, block), square_of(F, block), square_of(at.iterate.V, block),
                      Form::general);
    device.template map_to_teams<measure_residual_from_gradient>(at.iterate, at.evaluation, at.multipliers,
                                                                 half, at.report, at.scratch);
  }

 protected:
  /// out = a middle a', in one block
  void transform_block(Device& device, const BlockTable& block, Offset out, Square a, Offset middle) {
    transform(device, square_of(out, block), a, square_of(middle, block), square_of(half, block));
  }

  /// Takes P'(V + dV) P from E.
  void recover_dual_direction(Device& device) {
    for (const BlockTable& block : blocks)
      transform_block(device, block, at.direction.dV, square_of(P_inverse, block).transpose(), E);
    device.template map_to_teams<finish_dual_step>(at.iterate, lambda, D, E, at.direction.dV, psi_, roots);
  }

  const SlotLayout& at;
  std::span<const BlockTable> blocks;
  Scaling scaling;
  /// F, and during an iteration its factor; P'; and P^-1.
  Offset F, Pt, P_inverse;
  /// The direction in that basis, D = P^-1 dF P^-T and E = P'dV P. `half` holds the first of two products.
  Offset D, half, E;
  Offset lambda, roots;

 private:
  StepRule rule_;
  double accuracy_;
  Spectra spectra_;
  PsiArrays psi_;
};

}  // namespace siplog::SIPLOG_TARGET
