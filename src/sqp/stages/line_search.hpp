#pragma once

#include "sqp/method.hpp"
#include "sqp/stages/evaluation.hpp"

// The penalty, and the line search along (dx, dV).
namespace siplog::SIPLOG_TARGET {

/// A shorter step moves nothing but round-off, and counts as 0.
constexpr double shortest_step = 1e-14;

/// psi = F . V - barrier logdet (F V). Its first term changes by s linear + s^2 quadratic along the step, and
/// `slope` is that of the whole.
struct Psi {
  Real linear, quadratic, slope;
};

/// The penalty stays above the largest scaled multiplier.
SIPLOG_STAGE Real next_penalty(const Slot& slot, const StepRule& rule, Real rho, Real largest) {
  // Room for the multipliers to grow, and a floor for when there are none.
  constexpr double margin = 1.5;
  constexpr double floor = 1e-3;
  // A penalty that only ever rose would turn down full steps along curved constraints.
  constexpr double fastest_fall = 0.3;
  if (rule.rising_penalty) return select(rho <= largest, 1 + largest, rho);
  return max(fastest_fall * rho, margin * largest + floor * slot[slot.tables.record.objective_unit]);
}

/// Armijo's rule on Phi = f - barrier logdet F + rho infeasibility + psi. Moves x, and returns the step.
/// The cone knows the boundary and the terms in F and V.
template <class Cone>
SIPLOG_STAGE Real search_line(const Slot& slot, const StepRule& rule, const Cone& cone,
                              const Multipliers& multipliers, Direction& direction, Iterate& iterate,
                              FunctionValues& evaluation, Report& report, LineSearchArrays& search,
                              GridArrays& grid) {
  // The share of the merit function's terms that their sum may be off by.
  constexpr double relative_round_off = 1e-13;
  const Tables& tables = slot.tables;
  const Team& team = slot.team;
  const Row x = slot + iterate.x;
  const Row dx = slot + direction.dx;
  const Real rho = next_penalty(slot, rule, slot[search.rho], slot[multipliers.largest]);
  team.set(slot.stepping(), slot[search.rho], rho);
  const Real merit = slot[evaluation.f] + rho * slot[evaluation.infeasibility];
  const Real magnitude =
      abs(slot[evaluation.f]) + rho * slot[report.growth] + abs(slot[slot.control.barrier]) * tables.order +
      team.sum_of(tables.n, [&](int i) { return abs(slot[evaluation.gradient + i] * x[i]); });
  const Real round_off = relative_round_off * magnitude;
  const Real slope =
      rho * slot[slot.control.gamma] - rule.armijo * (slot[direction.decrement] - cone.psi().slope);

  // A direction that is not finite is dropped, so that the last good iterate is what gets reported.
  const Real size = team.dot(dx, dx, tables.n) + cone.psi().slope + cone.psi().quadratic;
  Mask searching = slot.stepping() && is_finite(size + merit) && !slot.is(report.broken);
  team.write(slot[report.broken], flag(!searching));
  if (any(!searching)) {
    const Row dV = slot + direction.dV;
    team.for_each(tables.n, [&](int i) { dx[i] = select(searching, dx[i], splat(0)); });
    team.for_each(tables.squares, [&](int e) { dV[e] = select(searching, dV[e], splat(0)); });
  }
  team.copy(x, tables.n, slot + search.x);
  if (tables.quadratic >= 0) {
    team.copy(slot + iterate.Qx, tables.n, slot + search.Qx);
    multiply_quadratic(slot, dx, slot + search.Qdx);
  }

  Real s = select(searching, cone.longest_step(searching), splat(0));
  do {
    team.for_each(tables.n, [&](int i) { x[i] = slot[search.x + i] + s * dx[i]; });
    if (tables.quadratic >= 0)
      team.for_each(tables.n,
                    [&](int i) { (slot + iterate.Qx)[i] = slot[search.Qx + i] + s * slot[search.Qdx + i]; });
    evaluate_iterate(slot, iterate, grid, evaluation);
    const Real change = slot[evaluation.f] + rho * slot[evaluation.infeasibility] - merit + cone.change_at(s);
    searching = searching && s > 0 && !(change <= s * slope + round_off);
    s = select(searching, select(s > shortest_step, rule.backtrack * s, splat(0)), s);
  } while (any(searching));
  team.write(slot[report.step], s);
  return s;
}

}  // namespace siplog::SIPLOG_TARGET
