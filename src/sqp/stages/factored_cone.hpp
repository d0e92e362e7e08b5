#pragma once

#include "sqp/stages/line_search.hpp"
#include "sqp/stages/nt_scaling.hpp"

namespace siplog::SIPLOG_TARGET {

/// A square for trials; and V, and the 2 m inverse pivots of F and V, where the line search starts.
struct FactoredConeArrays {
  Offset trial, V, pivots;
};

/// The cone's side of the line search, by trial factorisations. The last ones serve the next iteration.
class FactoredCone {
 public:
  SIPLOG_STAGE FactoredCone(const Slot& slot, double to_boundary, ConstRow dF, ConstRow dV, Mask safe,
                            Iterate& iterate, FactoredIterate& factored, FactoredConeArrays& arrays)
      : slot_(slot),
        iterate_(iterate),
        factored_(factored),
        arrays_(arrays),
        dF_(dF),
        dV_(dV),
        m_(slot.tables.order),
        to_boundary_(to_boundary),
        safe_(safe),
        barrier_(slot.barrier(slot.tables.blocks[0])),
        psi_{} {
    const ConstRow V = slot + iterate.V;
    const ConstRow F = slot + factored.F;
    const ConstRow F_inverse = slot + factored.F_inverse;
    const ConstRow V_inverse = slot + factored.V_inverse;
    const Row first_V = slot + arrays.V;
    Real linear = splat(0);
    Real quadratic = linear;
    Real logdet_slope = linear;
    for_upper_triangle(m_, [&](int e, double weight) {
      const Real primal = dF[e];
      const Real dual = dV[e];
      const Real own = V[e];
      linear += weight * (own * primal + F[e] * dual);
      quadratic += weight * (primal * dual);
      logdet_slope += weight * (F_inverse[e] * primal + V_inverse[e] * dual);
      first_V[e] = own;
    });
    psi_ = {linear, quadratic, linear - barrier_ * logdet_slope};
    const Row pivots = slot + arrays.pivots;
    for (int i = 0; i < m_; ++i) {
      pivots[i] = slot[factored.F_factors + i * m_ + i];
      pivots[m_ + i] = slot[factored.V_factors + i * m_ + i];
    }
  }

  [[nodiscard]] SIPLOG_STAGE const Psi& psi() const { return psi_; }

  [[nodiscard]] SIPLOG_STAGE Real longest_step(Mask wanted) const {
    wanted = wanted && !safe_;
    return shorten(slot_ + iterate_.V, dV_, shorten(slot_ + factored_.F, dF_, splat(1), wanted), wanted);
  }

  /// Moves V, and returns the change of -barrier logdet F + psi. x has moved already.
  [[nodiscard]] SIPLOG_STAGE Real change_at(Real s) const {
    // A product of this many ratios of pivots stays in range.
    constexpr int ratios_in_a_log = 16;
    const Row V = slot_ + iterate_.V;
    const ConstRow first_V = slot_ + arrays_.V;
    for (int i = 0, m = m_; i < m; ++i) {
      for (int j = i; j < m; ++j) V[i * m + j] = V[j * m + i] = first_V[i * m + j] + s * dV_[i * m + j];
    }
    const Mask definite = factor_iterate(slot_, iterate_, factored_);
    Real fall = splat(0);
    Real ratio = splat(1);
    for (int i = 0; i < m_; ++i) {
      ratio *= square(slot_[factored_.F_factors + i * m_ + i] / slot_[arrays_.pivots + i]) *
               (slot_[factored_.V_factors + i * m_ + i] / slot_[arrays_.pivots + m_ + i]);
      if ((i + 1) % ratios_in_a_log != 0 && i + 1 != m_) continue;
      fall += log(ratio);
      ratio = splat(1);
    }
    return select(definite, s * (psi_.linear + s * psi_.quadratic) + barrier_ * fall, splat(huge));
  }

 private:
  /// The first of a falling series of steps from s on that keeps its distance from the boundary.
  [[nodiscard]] SIPLOG_STAGE Real shorten(ConstRow matrix, ConstRow change, Real s, Mask wanted) const {
    // Long steps are worth finding closely. Below a half, the series halves.
    constexpr double gentle_cut = 0.85;
    const Row trial = slot_ + arrays_.trial;
    while (any(wanted)) {
      const Real beyond = s / to_boundary_;
      for_upper_triangle(m_, [&](int e, double /*weight*/) { trial[e] = matrix[e] + beyond * change[e]; });
      wanted = wanted && !factor_definite(trial, m_, trial);
      s = select(wanted,
                 s * select(s > 0.5, splat(gentle_cut), select(s > shortest_step, splat(0.5), splat(0))), s);
      wanted = wanted && s > 0;
    }
    return s;
  }

  const Slot& slot_;
  Iterate& iterate_;
  FactoredIterate& factored_;
  FactoredConeArrays& arrays_;
  ConstRow dF_;
  ConstRow dV_;
  int m_;
  double to_boundary_;
  Mask safe_;
  Real barrier_;
  Psi psi_;
};

SIPLOG_STAGE void search_by_factoring(const Slot& slot, const StepRule& rule, ConstRow dF,
                                      ConstRow safe_decrement, const Multipliers& multipliers,
                                      Direction& direction, Iterate& iterate, FactoredIterate& factored,
                                      FunctionValues& evaluation, Report& report, LineSearchArrays& search,
                                      GridArrays& grid, FactoredConeArrays& arrays) {
  const FactoredCone cone(slot, rule.to_boundary, dF, slot + direction.dV,
                          slot[direction.decrement] < safe_decrement[0], iterate, factored, arrays);
  search_line(slot, rule, cone, multipliers, direction, iterate, evaluation, report, search, grid);
}

}  // namespace siplog::SIPLOG_TARGET
