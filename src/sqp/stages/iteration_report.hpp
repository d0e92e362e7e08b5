#pragma once

#include "device/slot.hpp"
#include "sqp/method.hpp"

// What the schedules go by.
namespace siplog::SIPLOG_TARGET {

/// A slot's Report, as numbers.
struct IterationReport {
  SIPLOG_STAGE static IterationReport read(const Slot& slot, const Report& at) {
    return {slot[at.f],         slot[at.residual], slot[at.violation], slot[at.infeasibility], slot[at.step],
            slot[at.decrement], slot[at.shift],    slot[at.growth],    slot[at.broken]};
  }

  Real f{};
  Real residual{};
  Real violation{};
  Real infeasibility{};
  Real step = splat(1);
  Real decrement{};
  Real shift{};
  Real growth = splat(1);
  Real broken{};
};

}  // namespace siplog::SIPLOG_TARGET
