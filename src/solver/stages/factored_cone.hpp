#pragma once

#include "solver/stages/averaging.hpp"
#include "solver/stages/search.hpp"

namespace siplog::SIPLOG_TARGET {

/// The cone's side of the line search, by trial factorisations. The last ones serve the next iteration.
/// Expects dF in third_work.
class FactoredCone {
 public:
  SIPLOG_STAGE explicit FactoredCone(const Slot& slot)
      : slot_(slot), m_(slot.tables.order), barrier_(barrier_of(slot, slot.tables.blocks[0])) {
    const Plan& plan = slot.plan;
    const int size = m_ * m_;
    const Row dF = slot + plan.third_work;
    const Row dV = slot + plan.dV;
    const Row V = slot + slot.tables.record.V;
    slot[plan.psi_linear] = dot(V, dF, size) + dot(slot + plan.F, dV, size);
    slot[plan.psi_quadratic] = dot(dF, dV, size);
    slot[plan.psi_slope] = slot[plan.psi_linear] - barrier_ * (dot(slot + plan.F_inverse, dF, size) +
                                                               dot(slot + plan.V_inverse, dV, size));
    copy(V, size, slot + plan.second_work);
    for (int i = 0; i < m_; ++i) {
      slot[plan.primal_diagonal + i] = slot[plan.F_factors + i * m_ + i];
      slot[plan.dual_diagonal + i] = slot[plan.V_factors + i * m_ + i];
    }
  }

  [[nodiscard]] SIPLOG_STAGE Real longest_step(Mask wanted) const {
    const Plan& plan = slot_.plan;
    wanted = wanted && !(slot_[plan.report.decrement] < slot_[plan.safe_decrement]);
    const Real primal = shorten(slot_ + plan.F, slot_ + plan.third_work, splat(1), wanted);
    return shorten(slot_ + slot_.tables.record.V, slot_ + plan.dV, primal, wanted);
  }

  /// Moves V, and returns the change of -barrier logdet F + psi. x has moved already.
  [[nodiscard]] SIPLOG_STAGE Real move(Real s) const {
    const Plan& plan = slot_.plan;

    for (int e = 0; e < m_ * m_; ++e)
      slot_[slot_.tables.record.V + e] = slot_[plan.second_work + e] + s * slot_[plan.dV + e];
    const Mask definite = factor_iterate(slot_);
    Real fall = splat(0);
    Real ratio = splat(1);
    for (int i = 0; i < m_; ++i) {
      ratio *= square(slot_[plan.F_factors + i * m_ + i] / slot_[plan.primal_diagonal + i]) *
               (slot_[plan.V_factors + i * m_ + i] / slot_[plan.dual_diagonal + i]);
      if (i % 16 != 15 && i + 1 != m_) continue;
      fall += evaluate(Op::log, ratio, ratio);
      ratio = splat(1);
    }
    return select(definite, s * (slot_[plan.psi_linear] + s * slot_[plan.psi_quadratic]) + barrier_ * fall,
                  splat(huge));
  }

  SIPLOG_STAGE void settle(Real /*s*/) const {}

 private:
  /// The first of a falling series of steps from s on that keeps its distance from the boundary.
  [[nodiscard]] SIPLOG_STAGE Real shorten(Row matrix, Row change, Real s, Mask wanted) const {
    const Row trial = slot_ + slot_.plan.first_work;
    while (any(wanted)) {
      const Real beyond = s / slot_.plan.to_boundary;
      for (int e = 0; e < m_ * m_; ++e) trial[e] = matrix[e] + beyond * change[e];
      wanted = wanted && !factor_definite(trial, m_, trial);
      s = select(wanted, s * select(s > 0.5, splat(0.85), select(s > 1e-14, splat(0.5), splat(0))), s);
      wanted = wanted && s > 0;
    }
    return s;
  }

  const Slot& slot_;
  int m_;
  Real barrier_;
};

SIPLOG_STAGE void search_by_factoring(const Slot& slot) { search_line<FactoredCone>(slot); }

}  // namespace siplog::SIPLOG_TARGET
