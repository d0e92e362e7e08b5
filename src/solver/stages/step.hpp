#pragma once

#include "solver/stages/reduced.hpp"
#include "solver/stages/search.hpp"

// The step along (dx, dV). In the scaled space F + s dF is I + s D and V + s dV is Lambda + s E, so the
// boundary and the merit function's logdets come from tridiagonal forms of D and of Lambda^-1/2 E
// Lambda^-1/2.
namespace siplog::SIPLOG_TARGET {

/// third_work = P'(V + dV) P = barrier I - w .* D, with D in first_work.
/// For AHO, third_work already holds what stands for w .* D.
SIPLOG_STAGE void scaled_dual_target(const Slot& slot) {
  const Plan& plan = slot.plan;
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const Row root = lyapunov_roots(slot, block);
    const Row D = slot + (plan.first_work + block.square);
    const Row target = slot + (plan.third_work + block.square);
    for (int i = 0; i < m; ++i) {
      for (int j = 0; j < m; ++j) {
        const int e = i * m + j;
        target[e] =
            plan.scaling == Scaling::aho ? -target[e] : -lyapunov_weight(plan.scaling, root, i, j) * D[e];
      }
      target[i * m + i] += barrier_of(slot, block);
    }
  }
}

/// Expects V + dV in dV. Leaves dV there, and Lambda^-1/2 E Lambda^-1/2 in third_work, and sums up psi's
/// terms.
SIPLOG_STAGE void finish_dual_step(const Slot& slot) {
  const Plan& plan = slot.plan;
  Real linear = splat(0);
  Real quadratic = linear;
  Real logdet_slope = linear;
  add_scaled(splat(-1), slot + slot.tables.record.V, slot + plan.dV, slot.tables.squares);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const Row lambda = slot + (plan.lambda + block.diagonal);
    const Row inverse_root = slot + (plan.primal_off + block.diagonal);
    const Row D = slot + (plan.first_work + block.square);
    const Row E = slot + (plan.third_work + block.square);
    for (int i = 0; i < m; ++i) {
      inverse_root[i] = inverse_sqrt(lambda[i]);
      E[i * m + i] -= lambda[i];
      linear += D[i * m + i] * lambda[i] + E[i * m + i];
    }
    quadratic += dot(D, E, m * m);
    for (int i = 0; i < m; ++i) {
      for (int j = 0; j < m; ++j) E[i * m + j] *= inverse_root[i] * inverse_root[j];
      logdet_slope += barrier_of(slot, block) * (D[i * m + i] + E[i * m + i]);
    }
  }
  slot[plan.psi_linear] = linear;
  slot[plan.psi_quadratic] = quadratic;
  slot[plan.psi_slope] = linear - logdet_slope;
}

/// min(ceiling, the smallest eigenvalue) of a tridiagonal matrix. Laguerre's method rises to it from below,
/// so stopping early only shortens the step.
SIPLOG_STAGE Real smallest_eigenvalue(Row diagonal, Row off, int m, double ceiling, Mask wanted) {
  Real below = splat(ceiling);
  for (int i = 0; i < m; ++i) {
    below =
        min(below, diagonal[i] - (i > 0 ? abs(off[i - 1]) : splat(0)) - (i + 1 < m ? abs(off[i]) : splat(0)));
  }
  Mask moving = wanted && below < ceiling;
  below = select(moving, below * (1 + 1e-9), below);
  for (int pass = 0; pass < 30 && any(moving); ++pass) {
    // The pivots q of the matrix minus `below`, with their relative first and second derivatives.
    Real inverse = splat(0);
    Real first = inverse;
    Real second = inverse;
    Real sum = inverse;
    Real sum_of_squares = inverse;
    for (int i = 0; i < m; ++i) {
      const Real coupling = i > 0 ? square(off[i - 1]) * inverse : inverse;
      inverse = 1 / (diagonal[i] - below - coupling);
      second = coupling * (second - 2 * first * first) * inverse;
      first = (coupling * first - 1) * inverse;
      sum -= first;
      sum_of_squares += first * first - second;
    }
    const Real rise = m / (sum + sqrt(at_least((m - 1) * (m * sum_of_squares - sum * sum), 0)));
    // Round-off can carry an exact step just past the eigenvalue, where the sum changes sign.
    moving = moving && sum > 0 && rise > 0;
    below = select(moving, below + rise, below);
    moving = moving && below < ceiling && rise > -1e-3 * below;
  }
  return at_most(below, ceiling);
}

/// logdet(I + s T) for a tridiagonal T
SIPLOG_STAGE Real logdet_along(Row diagonal, Row off, int m, Real s) {
  Real sum = splat(0);
  // The recurrence for leading minors needs no division, and is rescaled before it can leave the range.
  Real minor = splat(1);
  Real previous = minor;
  for (int i = 0; i < m; ++i) {
    const Real next = (1 + s * diagonal[i]) * minor - (i > 0 ? square(s * off[i - 1]) * previous : splat(0));
    previous = minor;
    minor = next;
    if (i % 32 != 31 && i + 1 != m) continue;
    sum += evaluate(Op::log, minor, minor);
    previous /= minor;
    minor = splat(1);
  }
  return sum;
}

SIPLOG_STAGE Real step_to_boundary(const Slot& slot, Mask wanted) {
  const Plan& plan = slot.plan;
  Real lowest = splat(-plan.to_boundary);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const Row at = slot + block.diagonal;
    const double ceiling = -plan.to_boundary;
    lowest = min(lowest, smallest_eigenvalue(at + plan.primal_diagonal, at + plan.primal_off, block.order,
                                             ceiling, wanted));
    lowest = min(lowest, smallest_eigenvalue(at + plan.dual_diagonal, at + plan.dual_off, block.order,
                                             ceiling, wanted));
  }
  return -plan.to_boundary / lowest;
}

/// The change of -barrier logdet F + psi along the step.
SIPLOG_STAGE Real barrier_change(const Slot& slot, Real s) {
  const Plan& plan = slot.plan;
  Real change = s * (slot[plan.psi_linear] + s * slot[plan.psi_quadratic]);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const Row at = slot + block.diagonal;
    const Real primal = logdet_along(at + plan.primal_diagonal, at + plan.primal_off, block.order, s);
    const Real dual = logdet_along(at + plan.dual_diagonal, at + plan.dual_off, block.order, s);
    change -= barrier_of(slot, block) * (2 * primal + dual);
  }
  return change;
}

/// The cone's side of the line search, from the tridiagonal forms.
class SpectralCone {
 public:
  SIPLOG_STAGE explicit SpectralCone(const Slot& slot) : slot_(slot) {}

  [[nodiscard]] SIPLOG_STAGE Real longest_step(Mask wanted) const { return step_to_boundary(slot_, wanted); }
  [[nodiscard]] SIPLOG_STAGE Real move(Real s) const { return barrier_change(slot_, s); }

  SIPLOG_STAGE void settle(Real s) const {
    add_scaled(s, slot_ + slot_.plan.dV, slot_ + slot_.tables.record.V, slot_.tables.squares);
    assemble_matrix(slot_);
  }

 private:
  const Slot& slot_;
};

SIPLOG_STAGE void search_by_spectra(const Slot& slot) { search_line<SpectralCone>(slot); }

}  // namespace siplog::SIPLOG_TARGET
