#pragma once

#include "device/primitives.hpp"
#include "device/slot.hpp"

// The search for a shift that makes B positive definite.
namespace siplog::SIPLOG_TARGET {

/// B follows what is added to it, so that a device can screen both at once.
inline Hessian take_hessian(SlotLayout& layout) {
  Hessian hessian{};
  hessian.factoring = layout.take(1);
  hessian.failed = layout.take(1);
  hessian.added = layout.take(layout.tables.n);
  hessian.B = layout.take(triangle(layout.tables.n));
  return hessian;
}

/// What is added to B's diagonal: the shift, and round-off's share after a failure. The lift's own entry is
/// doubled, since I may be a sum of the F_i.
SIPLOG_STAGE void write_added_diagonal(const Slot& slot, Real shift, Mask failed_before, Hessian& hessian) {
  constexpr double round_off = 1e-13;
  const Tables& tables = slot.tables;
  slot.team.for_each(tables.n, [&](int i) {
    const Real own = abs(slot[hessian.B + packed(i, i, tables.n)]);
    const Real share = i == tables.lift ? splat(1) : select(failed_before, splat(round_off), splat(0));
    const Real added = shift + (i == tables.lift ? slot[slot.control.prox] : splat(0));
    (slot + hessian.added)[i] = added / square(slot[tables.record.unit + i]) + share * own;
  });
}

SIPLOG_STAGE void begin_shift_search(const Slot& slot, Hessian& hessian, Row attempts, Report& report) {
  slot.team.alone([&] {
    slot[report.shift] = slot[slot.control.first_shift];
    attempts[0] = splat(0);
    slot[hessian.factoring] = flag(slot.stepping());
  });
  write_added_diagonal(slot, slot[report.shift], attempts[0] > 0, hessian);
}

/// The first shift of an instance that has needed none so far.
SIPLOG_STAGE Real guess_shift(const Slot& slot, ConstRow B) {
  // A convex problem can fail by round-off alone.
  constexpr double round_off = 1e-12;
  // A row of Q has about the size of its negative curvature. One of B also holds the barrier's, which is
  // larger.
  constexpr double share_of_Q = 0.3;
  constexpr double share_of_B = 1e-3;
  const Tables& tables = slot.tables;
  const Real least = round_off * slot[tables.record.objective_unit];
  if (!tables.has_curved_objective()) return least;
  const Real unit = slot[tables.record.unit];
  const ConstRow row = tables.quadratic >= 0 ? slot + tables.quadratic : B;
  return max(least, (tables.quadratic >= 0 ? share_of_Q : share_of_B) *
                        sqrt(slot.team.dot(row, row, tables.n)) * unit * unit);
}

SIPLOG_STAGE void raise_shift(const Slot& slot, Hessian& hessian, Row attempts, Report& report) {
  // The shift triples at first, since too large a one shortens the step, and then grows tenfold.
  constexpr int gentle_attempts = 3;
  // By then it has grown by 57 decades, so B is not finite.
  constexpr int most_attempts = 60;
  const Mask failed = slot.is(hessian.factoring) && slot.is(hessian.failed);
  const Mask hopeless = failed && attempts[0] > most_attempts;
  slot.team.write(slot[report.broken], slot[report.broken] + flag(hopeless));
  slot.team.write(slot[hessian.factoring], flag(failed && !hopeless));
  if (!any(failed)) return;
  Real guess = slot[slot.control.next_shift];
  if (any(failed && guess <= 0)) guess = select(guess > 0, guess, guess_shift(slot, slot + hessian.B));
  const Real growth = select(attempts[0] > gentle_attempts, splat(10), splat(3));
  Real& shift = slot[report.shift];
  slot.team.set(failed, shift, select(shift > 0, growth * shift, guess));
  slot.team.write(attempts[0], attempts[0] + flag(failed));
  write_added_diagonal(slot, shift, attempts[0] > 0, hessian);
}

}  // namespace siplog::SIPLOG_TARGET
