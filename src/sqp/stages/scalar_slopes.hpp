#pragma once

#include "device/slot.hpp"

// The scalar variables of the reduced steps. Nothing curves in them, so B holds a proximal term for each, and
// their scaled slopes follow the matrix's in every column of Z.
namespace siplog::SIPLOG_TARGET {

SIPLOG_STAGE void scale_scalar_slopes(const Slot& slot, ConstRow gradient, Row entry_scale, Row Z,
                                      int height) {
  // In the objective's unit. A scalar's part of Z'Z grows as its inverse, and takes digits from the matrix's.
  constexpr double least_prox = 1e-5;
  const Tables& tables = slot.tables;
  const Real reach =
      inverse_sqrt(max(slot[slot.control.prox], least_prox * slot[tables.record.objective_unit]));
  for (int s = 0; s < tables.scalars; ++s) {
    const int variable = tables.scalar(s);
    const int e = triangle(tables.order) + s;
    const Real scale = entry_scale[e] = reach * slot[tables.record.unit + variable];
    for (int k = 0; k < tables.feature_count; ++k)
      Z[k * height + e] = scale * slot[tables.feature_values + k * tables.n + variable];
    Z[tables.feature_count * height + e] = scale * gradient[variable];
  }
}

/// The scalars' part of dx, from `sign` times a step in the scaled variables.
SIPLOG_STAGE void unscale_scalar_step(const Slot& slot, double sign, ConstRow step, ConstRow entry_scale,
                                      Row dx) {
  const int first = triangle(slot.tables.order);
  for (int s = 0; s < slot.tables.scalars; ++s)
    dx[slot.tables.scalar(s)] = sign * entry_scale[first + s] * step[first + s];
}

}  // namespace siplog::SIPLOG_TARGET
