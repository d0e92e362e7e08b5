#pragma once

#include "batch/slot_layout.hpp"
#include "model/strided.hpp"

namespace siplog {

/// The host's copy of a slot's Report.
struct IterationReport {
  static IterationReport read(Strided slot, const Report& at) {
    return {slot[at.f],         slot[at.residual], slot[at.violation], slot[at.infeasibility], slot[at.step],
            slot[at.decrement], slot[at.shift],    slot[at.growth],    slot[at.broken] > 0};
  }

  double f = 0;
  double residual = 0;
  double violation = 0;
  double infeasibility = 0;
  double step = 1;
  double decrement = 0;
  double shift = 0;
  double growth = 1;
  bool broken = false;
};

/// What the schedules need to know of an instance and its method.
struct InstanceTraits {
  double mu = 0;
  double tol = 0;
  bool paper = false;
  /// The total order of F, and of its blocks whose barrier goes to 0.
  int order = 0;
  int path_order = 0;
  bool curved_objective = false;
  /// The paper's R has to pass the tolerance.
  bool absolute = false;
  double objective_unit = 1;
  /// The least factor that takes a row from the user's units to its own, or 1 if that is less.
  double least_row_norm = 1;
};

}  // namespace siplog
