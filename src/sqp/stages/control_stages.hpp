#pragma once

#include <cstring>

#include "sqp/stages/iteration_control.hpp"

// The first and the last stage of an iteration. Between them the IterationControl lies in the slot.
namespace siplog::SIPLOG_TARGET {

constexpr int control_size = sizeof(IterationControl) / sizeof(Real);

SIPLOG_STAGE IterationControl load_control(ConstRow state) {
  Real numbers[control_size];
  SIPLOG_UNROLL
  for (int i = 0; i < control_size; ++i) numbers[i] = state[i];
  IterationControl control;
  std::memcpy(static_cast<void*>(&control), numbers, sizeof control);
  return control;
}

SIPLOG_STAGE void store_control(Mask lanes, const IterationControl& control, Row state) {
  Real numbers[control_size];
  std::memcpy(numbers, &control, sizeof control);
  SIPLOG_UNROLL
  for (int i = 0; i < control_size; ++i) set(lanes, state[i], numbers[i]);
}

/// Carries out the host's orders.
SIPLOG_STAGE void follow_orders(const Slot& slot, const ControlRule& rule, Orders& orders, Row state,
                                Control& control, Multipliers& multipliers, Row rho, Report& report,
                                PointList& pins) {
  const Tables& tables = slot.tables;
  const Mask loaded = slot.is(orders.loaded);
  slot[control.fresh] = flag(loaded || slot.is(orders.pinned));
  slot[report.broken] = splat(0);
  if (!any(slot.fresh() || slot.is(orders.refused))) return;
  if (any(loaded)) {
    Real least_norm = splat(1);
    for (int r = 0; r < tables.row_count; ++r) least_norm = min(slot[tables.record.row_norm + r], least_norm);
    store_control(loaded, {rule, slot[orders.first_barrier], slot[tables.record.objective_unit], least_norm},
                  state);
    for (int r = 0; r < tables.equalities; ++r) set(loaded, (slot + multipliers.z)[r], splat(0));
    set(loaded, slot[multipliers.support.count], splat(0));
    set(loaded, slot[pins.count], splat(0));
    set(loaded, rho[0], splat(rule.first_penalty));
    set(loaded, slot[report.growth], splat(1));
  }
  IterationControl own = load_control(state);
  own.restart_progress(slot.is(orders.restarted));
  own.refuse(slot.is(orders.refused));
  store_control(slot.active(), own, state);
  own.write(slot, control);
  slot[orders.loaded] = slot[orders.pinned] = slot[orders.restarted] = slot[orders.refused] = splat(0);
}

/// Gives the verdict, and the parameters for the next iteration.
SIPLOG_STAGE void review_iteration(const Slot& slot, const ControlRule& rule, Report& report, Row state,
                                   Control& control) {
  const Mask stepping = slot.stepping();
  IterationControl own = load_control(state);
  slot[report.barrier] = own.barrier();
  set(stepping, slot[control.verdict], own.review(rule, IterationReport::read(slot, report)));
  set(stepping, slot[report.iterations], own.iterations());
  set(stepping, slot[report.refusable], flag(own.refusable()));
  store_control(stepping, own, state);
  load_control(state).write(slot, control);
}

}  // namespace siplog::SIPLOG_TARGET
