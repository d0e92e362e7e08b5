#pragma once

#include "solver/stages/scan.hpp"

// The line search along (dx, dV).
namespace siplog::SIPLOG_TARGET {

SIPLOG_STAGE void move_along(const Slot& slot, Real s) {
  const Plan& plan = slot.plan;
  const Tables& tables = slot.tables;
  for (int i = 0; i < tables.n; ++i)
    slot[tables.record.x + i] = slot[plan.x_base + i] + s * slot[plan.dx + i];
  for (int i = 0; i < tables.n && tables.quadratic >= 0; ++i) {
    slot[tables.record.Qx + i] = slot[plan.Qx_base + i] + s * slot[plan.Qdx + i];
  }
}

/// Armijo's rule on Phi = f - barrier logdet F + rho infeasibility + psi, then the update of x and V.
/// The cone knows the boundary and the terms in F and V.
template <class Cone>
SIPLOG_STAGE void search_line(const Slot& slot) {
  const Plan& plan = slot.plan;
  const Tables& tables = slot.tables;
  Cone cone(slot);
  const Real rho = slot[plan.rho];
  const Real merit = slot[plan.report.f] + rho * slot[plan.report.infeasibility];
  Real magnitude = abs(slot[plan.report.f]) + rho * slot[plan.report.growth] +
                   abs(slot[plan.control.barrier]) * tables.order;
  for (int i = 0; i < tables.n; ++i) magnitude += abs(slot[plan.gradient + i] * slot[tables.record.x + i]);
  const Real round_off = 1e-13 * magnitude;
  const Real slope =
      rho * slot[plan.control.gamma] - plan.armijo * (slot[plan.report.decrement] - slot[plan.psi_slope]);

  // A direction that is not finite is dropped, so that the last good iterate is what gets reported.
  const Real size =
      dot(slot + plan.dx, slot + plan.dx, tables.n) + slot[plan.psi_slope] + slot[plan.psi_quadratic];
  Mask searching = slot.active() && is_finite(size + merit) && !slot.is(plan.report.broken);
  slot[plan.report.broken] = flag(!searching);
  if (any(!searching)) {
    for (int i = 0; i < tables.n; ++i) slot[plan.dx + i] = select(searching, slot[plan.dx + i], splat(0));
    for (int e = 0; e < tables.squares; ++e)
      slot[plan.dV + e] = select(searching, slot[plan.dV + e], splat(0));
  }
  copy(slot + tables.record.x, tables.n, slot + plan.x_base);
  if (tables.quadratic >= 0) {
    copy(slot + tables.record.Qx, tables.n, slot + plan.Qx_base);
    multiply_quadratic(slot, slot + plan.dx, slot + plan.Qdx);
  }

  Real s = select(searching, cone.longest_step(searching), splat(0));
  do {
    move_along(slot, s);
    measure(slot);
    const Real change = slot[plan.report.f] + rho * slot[plan.report.infeasibility] - merit + cone.move(s);
    searching = searching && s > 0 && !(change <= s * slope + round_off);
    s = select(searching, select(s > 1e-14, plan.backtrack * s, splat(0)), s);
  } while (any(searching));
  cone.settle(s);
  slot[plan.report.step] = s;
}

}  // namespace siplog::SIPLOG_TARGET
