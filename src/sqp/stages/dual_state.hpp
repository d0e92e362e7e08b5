#pragma once

#include "sqp/stages/sliding_points.hpp"

// What the stages of the dual scheme share.
//
// Its unknowns are the multipliers w of the features xi = A x + b: z for the equalities, y for the bounds,
// and the moments sum y t^k for each polynomial. They give V = C + sum w_k A_k, and X is the multiple of V^-1
// that has the right trace. So X V = nu I at every iterate, and there NT's, HKM's and AHO's directions are
// one and the same.
namespace siplog::SIPLOG_TARGET {

struct DualState {
  /// The row that fixes or bounds a weighted trace of X. With X = S Y S for a diagonal S, it is trace Y = 1
  /// or trace Y <= 1. Its multiplier is called z in both cases.
  int trace_row = 0;
  Offset S;
  /// The multipliers on trial, the last ones that were accepted, and Newton's step from those.
  Offset w, last_w, dw;
  /// At the trial: the barrier nu for which X V = nu I, and logdet V.
  Offset central, logdet;
  /// The barrier of the last accepted point, and the one that the whole step aims at.
  Offset last_barrier, aim;
  /// Of the last accepted point: logdet V - log barrier, the dual objective's slope along dw, the error, and
  /// R.
  Offset last_logdet, slope, last_error, last_residual;
  /// Whether z has to be found anew for the trial, since Newton's may not keep V definite.
  Offset needs_shift;
  /// Whether X is to be Newton's own estimate, and not a multiple of V^-1.
  Offset corrected;
  /// Whether the next QP gets a new Schur matrix, or an update of the old one.
  Offset refreshing;
  /// How that is formed; and whether the data lie well within the range of floats.
  Offset in_floats, in_doubles, suits_floats;
  /// The start has left a Schur matrix that will do for the first step.
  Offset has_plain_schur;
  /// The share of the goal that it aims at, and the iterations since the error last halved.
  Offset strictness, without_progress, best_error;
  /// Whether the trial was accepted; and the rounds that the QP has had since.
  Offset accepted, rounds;
  SurveyArrays survey;
};

inline DualState take_dual_state(SlotLayout& layout, int trace_row) {
  DualState state{};
  state.trace_row = trace_row;
  state.S = layout.take_diagonals();
  for (Offset* one : {&state.w, &state.last_w, &state.dw}) *one = layout.take(layout.tables.feature_count);
  for (Offset* one :
       {&state.central,          &state.logdet,       &state.last_barrier,    &state.aim,
        &state.last_logdet,      &state.slope,        &state.last_error,      &state.last_residual,
        &state.needs_shift,      &state.corrected,    &state.refreshing,      &state.in_floats,
        &state.in_doubles,       &state.suits_floats, &state.has_plain_schur, &state.strictness,
        &state.without_progress, &state.best_error,   &state.accepted,        &state.rounds})
    *one = layout.take(1);
  state.survey = {layout.take(layout.multipliers.support.capacity), layout.grid.values,
                  layout.take(layout.tables.row_count)};
  return state;
}

}  // namespace siplog::SIPLOG_TARGET
