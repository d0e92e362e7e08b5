#pragma once

#include "device/blocks.hpp"
#include "sqp/stages/dual_step.hpp"
#include "sqp/stages/line_search.hpp"

// The cone's side of the line search. In the scaled space F + s dF is I + s D and V + s dV is Lambda + s E,
// so the boundary and the merit function's logdets come from tridiagonal forms of D and of
// Lambda^-1/2 E Lambda^-1/2.
namespace siplog::SIPLOG_TARGET {

struct Tridiagonals {
  Offset diagonal, off;
};

struct Spectra {
  Tridiagonals primal, dual;
};

/// min(ceiling, the smallest eigenvalue) of a tridiagonal matrix. Laguerre's method rises to it from below,
/// so stopping early only shortens the step.
SIPLOG_STAGE Real smallest_eigenvalue(ConstRow diagonal, ConstRow off, int m, double ceiling, Mask wanted) {
  // Convergence is cubic at a simple eigenvalue. The other passes are for clusters.
  constexpr int most_passes = 30;
  // A step length needs no more digits.
  constexpr double accuracy = 1e-3;
  // Gershgorin's bound may be the eigenvalue itself, where a pivot is 0.
  constexpr double margin = 1e-9;
  Real below = splat(ceiling);
  for (int i = 0; i < m; ++i) {
    below =
        min(below, diagonal[i] - (i > 0 ? abs(off[i - 1]) : splat(0)) - (i + 1 < m ? abs(off[i]) : splat(0)));
  }
  Mask moving = wanted && below < ceiling;
  below = select(moving, below * (1 + margin), below);
  for (int pass = 0; pass < most_passes && any(moving); ++pass) {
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
    moving = moving && below < ceiling && rise > -accuracy * below;
  }
  return at_most(below, ceiling);
}

/// logdet(I + s T) for a tridiagonal T
SIPLOG_STAGE Real logdet_along(ConstRow diagonal, ConstRow off, int m, Real s) {
  Real sum = splat(0);
  // The recurrence for leading minors needs no division, and is rescaled before it can leave the range.
  Real minor = splat(1);
  Real previous = minor;
  for (int i = 0; i < m; ++i) {
    const Real next = (1 + s * diagonal[i]) * minor - (i > 0 ? square(s * off[i - 1]) * previous : splat(0));
    previous = minor;
    minor = next;
    if (i % 32 != 31 && i + 1 != m) continue;
    sum += log(minor);
    previous /= minor;
    minor = splat(1);
  }
  return sum;
}

class SpectralCone {
 public:
  SIPLOG_STAGE SpectralCone(const Slot& slot, double to_boundary, const Spectra& spectra,
                            const PsiArrays& psi)
      : slot_(slot),
        spectra_(spectra),
        to_boundary_(to_boundary),
        psi_{slot[psi.linear], slot[psi.quadratic], slot[psi.slope]} {}

  [[nodiscard]] SIPLOG_STAGE const Psi& psi() const { return psi_; }

  [[nodiscard]] SIPLOG_STAGE Real longest_step(Mask wanted) const {
    Real lowest = splat(-to_boundary_);
    const auto lower = [&](const Tridiagonals& form, const BlockTable& block) {
      const ConstRow at = slot_ + block.diagonal;
      lowest = min(
          lowest, smallest_eigenvalue(at + form.diagonal, at + form.off, block.order, -to_boundary_, wanted));
    };
    for (int b = 0; b < slot_.tables.block_count; ++b) {
      lower(spectra_.primal, slot_.tables.blocks[b]);
      lower(spectra_.dual, slot_.tables.blocks[b]);
    }
    return -to_boundary_ / lowest;
  }

  /// The change of -barrier logdet F + psi.
  [[nodiscard]] SIPLOG_STAGE Real change_at(Real s) const {
    Real change = s * (psi_.linear + s * psi_.quadratic);
    for (int b = 0; b < slot_.tables.block_count; ++b) {
      const BlockTable& block = slot_.tables.blocks[b];
      const ConstRow at = slot_ + block.diagonal;
      const Real primal =
          logdet_along(at + spectra_.primal.diagonal, at + spectra_.primal.off, block.order, s);
      const Real dual = logdet_along(at + spectra_.dual.diagonal, at + spectra_.dual.off, block.order, s);
      change -= slot_.barrier(block) * (2 * primal + dual);
    }
    return change;
  }

 private:
  const Slot& slot_;
  const Spectra& spectra_;
  double to_boundary_;
  Psi psi_;
};

SIPLOG_STAGE void search_by_spectra(const Slot& slot, const StepRule& rule, const Spectra& spectra,
                                    const PsiArrays& psi, const Multipliers& multipliers,
                                    Direction& direction, Iterate& iterate, Row F, FunctionValues& evaluation,
                                    Report& report, LineSearchArrays& search, GridArrays& grid) {
  const SpectralCone cone(slot, rule.to_boundary, spectra, psi);
  const Real s =
      search_line(slot, rule, cone, multipliers, direction, iterate, evaluation, report, search, grid);
  slot.team.add_scaled(s, slot + direction.dV, slot + iterate.V, slot.tables.squares);
  assemble_matrix(slot, iterate, F);
}

}  // namespace siplog::SIPLOG_TARGET
