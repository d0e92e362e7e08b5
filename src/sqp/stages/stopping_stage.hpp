#pragma once

#include "algebra/definite.hpp"
#include "certify/allowances.hpp"
#include "certify/matrix_variable_gap.hpp"
#include "device/blocks.hpp"
#include "device/functions.hpp"
#include "search/bernstein.hpp"
#include "sqp/method.hpp"

// StoppingTest as a stage, for one matrix variable and a linear f, under rows without an index and
// polynomials. It makes the same promise. What it can neither prove nor mend by more iterations stalls, and
// goes to the host.
namespace siplog::SIPLOG_TARGET {

struct StoppingArrays {
  Offset square, slope, weights, proof;
  /// For each row, the sum of the magnitudes of its multipliers.
  Offset row_multipliers;
  /// And of its terms.
  Offset row_terms;
};

inline StoppingArrays take_stopping_arrays(SlotLayout& layout) {
  if (!layout.lockstep.stopping_test) return {};
  int terms = 0;
  for (int r = 0; r < layout.tables.row_count; ++r) terms = std::max(terms, layout.tables.rows[r].features);
  return {layout.take_squares(),
          layout.scratch.variables,
          layout.scratch.features,
          layout.take(BernsteinProof::work_size(terms)),
          layout.take(layout.tables.row_count),
          layout.take(layout.tables.row_count)};
}

SIPLOG_STAGE Real bound_gap(const Slot& slot, ConstRow x, const Multipliers& multipliers, double mu,
                            Real logdet_term, StoppingArrays& arrays) {
  const Tables& tables = slot.tables;
  const Row gradient = slot + arrays.slope;
  Real weighted_rows = weigh_features(slot, multipliers, slot + arrays.weights);
  for (int r = 0; r < tables.equalities; ++r)
    weighted_rows += slot[multipliers.z + r] * slot[tables.features + r];
  slot.team.copy(slot + tables.linear, tables.n, gradient);
  add_weighted_features(slot, slot + arrays.weights, gradient);
  return gap_of_matrix_variable(slot, x, gradient, weighted_rows + logdet_term, mu, slot + arrays.square);
}

/// The sum of the magnitudes of a row's terms, at the end of its box where that is largest.
SIPLOG_STAGE Real largest_terms(const Slot& slot, const RowTable& row, ConstRow x) {
  const Tables& tables = slot.tables;
  const Real end = farthest_end(slot, row);
  Real terms = splat(0);
  for (int k = row.first_feature + row.features - 1; k >= row.first_feature; --k) {
    const ConstRow values = slot + (tables.feature_values + k * tables.n);
    terms = terms * end + abs(slot[tables.feature_constants + k]) +
            slot.team.sum_of(tables.n, [=](int e) { return abs(values[e] * x[e]); });
  }
  return terms;
}

/// The support starts with one entry for each inequality without an index.
SIPLOG_STAGE void sum_row_multipliers(const Slot& slot, const Multipliers& multipliers, Row sums) {
  const Tables& tables = slot.tables;
  const PointList& support = multipliers.support;
  const int bounds = tables.first_indexed - tables.equalities;
  for (int r = 0; r < tables.equalities; ++r) sums[r] = abs(slot[multipliers.z + r]);
  for (int b = 0; b < bounds; ++b) sums[tables.equalities + b] = slot[support.value(b)];
  for (int r = tables.first_indexed; r < tables.row_count; ++r) {
    sums[r] = splat(0);
    for (int j = bounds; any(slot.active() && slot[support.count] > j); ++j)
      sums[r] +=
          select(slot[support.count] > j && slot[support.row(j)] == r, slot[support.value(j)], splat(0));
  }
}

/// What each row's violation costs the objective, and how large it may be.
class RowAllowances {
 public:
  SIPLOG_STAGE RowAllowances(const Slot& slot, ConstRow row_multipliers, Real tol, Real budget)
      : slot_(slot), row_multipliers_(row_multipliers), tol_(tol) {
    Real priced_rows = splat(0);
    for (int r = 0; r < slot.tables.row_count; ++r) priced_rows += flag(price(r) > 0);
    budget_ = budget / priced_rows;
  }

  [[nodiscard]] SIPLOG_STAGE Real price(int r) const { return price_of_multiplier * row_multipliers_[r]; }

  [[nodiscard]] SIPLOG_STAGE Real allowed(int r, Real terms) const {
    if (slot_.tables.absolute) return select(price(r) > 0, min(budget_ / price(r), tol_), tol_);
    const Real own = tol_ * at_most(max(terms, vanishing_terms / slot_[slot_.tables.record.row_norm + r]), 1);
    return select(price(r) > 0, min(budget_ / price(r), own), unpriced_share * own);
  }

 private:
  const Slot& slot_;
  ConstRow row_multipliers_;
  Real tol_;
  Real budget_;
};

/// Instances that have converged are solved, go on, or stall. `gap` is the multipliers' own.
SIPLOG_STAGE void prove_rows(const Slot& slot, const ControlRule& rule, Real objective, Real gap,
                             ConstRow row_peak, const Multipliers& multipliers, StoppingArrays& arrays,
                             Report& report, Answer& answer, Orders& orders) {
  const Tables& tables = slot.tables;
  const double tol = rule.tol;
  slot[answer.objective] = objective;
  const Mask testing = slot.active() && slot.has(Verdict::converged);

  // With no iteration to come, the promised gap will do.
  const Mask last = slot[report.iterations] >= rule.max_iterations;
  const Real promised = promised_gap(tol, objective);
  const Real goal =
      tables.absolute
          ? promised
          : select(last, promised, gap_goal(tol, false, objective, slot[tables.record.objective_unit]));

  Mask holds = testing && gap < share_of_goal * goal;
  if (tables.absolute) holds = holds && slot[report.residual] < tol;

  // The loop's search saw a violation v, and R^2 = rest^2 + v^2.
  const Real seen = slot[report.violation];
  const Real rest_squared = at_least(square(slot[report.residual]) - square(seen), 0);
  const Real room = tables.absolute ? sqrt(tol * tol - rest_squared) : splat(tol);
  sum_row_multipliers(slot, multipliers, slot + arrays.row_multipliers);
  const RowAllowances rows(slot, slot + arrays.row_multipliers, room, goal - gap);

  Mask proved = testing;
  Real violation = splat(0);
  for (int r = 0; r < tables.first_indexed; ++r) {
    const Real terms = slot[arrays.row_terms + r];
    holds = holds && row_peak[r] <= max(rows.allowed(r, terms), round_off_share * terms);
    gap += rows.price(r) * row_peak[r];
    if (r >= tables.equalities) violation = max(row_peak[r], violation);
  }
  for (int r = tables.first_indexed; r < tables.row_count; ++r) {
    const RowTable& row = tables.rows[r];
    const Real peak = at_least(row_peak[r], 0);
    const Real terms = slot[arrays.row_terms + r];
    const Real allowed = rows.allowed(r, terms);
    const Real slack = tables.absolute ? at_most(slack_of_room * (room - peak), slack_of_tol * tol)
                                       : slack_of_allowed * allowed;
    const Real limit = allowed - slacks_below_allowed * slack;
    // Where round-off decides what is allowed, the host tests the box in pieces.
    const Mask sharp = round_off_share * terms <= allowed;
    holds = holds && (peak <= limit || !sharp);

    BernsteinProof proof(slot + (tables.features + row.first_feature), row.features, slot[row.box],
                         slot[row.box + 1], peak, slack, slot + arrays.proof);
    proved = proof.run(proved && holds && sharp);
    proved = proved && proof.value() <= limit;
    gap += rows.price(r) * proof.bound();
    violation = max(proof.value(), violation);
  }
  const Mask solved = proved && gap <= promised;
  const Mask goes_on = testing && !holds && !last && slot.is(report.refusable);
  slot[answer.gap] = select(testing, gap, splat(not_a_number));
  set(solved, slot[report.violation], violation);
  set(solved, slot[report.residual], sqrt(rest_squared + square(violation)));
  set(goes_on, slot[orders.refused], splat(1));
  Real& verdict = slot[orders.verdict];
  set(testing, verdict, select(last && !holds, splat(Verdict::out_of_iterations), splat(Verdict::stalled)));
  set(goes_on, verdict, splat(Verdict::go_on));
  set(solved, verdict, splat(Verdict::solved));
}

/// Gives every instance that waits its objective, and tests those that have converged. Those that end get V
/// packed, for the bus.
SIPLOG_STAGE void test_for_stop(const Slot& slot, const ControlRule& rule, Iterate& iterate,
                                ConstRow row_peak, const Multipliers& multipliers, StoppingArrays& arrays,
                                Report& report, Answer& answer, Orders& orders) {
  const Tables& tables = slot.tables;
  const Team& team = slot.team;
  const ConstRow x = slot + iterate.x;
  const double mu = tables.blocks[0].logdet ? slot.mu : 0;
  const Row square = team.work_space(0, tables.squares, slot + arrays.square);
  assemble_matrix(slot, iterate, square);
  const Real logdet_term = weighted_logdet(square, tables.order, mu, team);
  const Real gap = bound_gap(slot, x, multipliers, mu, logdet_term, arrays);
  for (int r = 0; r < tables.row_count; ++r)
    team.write((slot + arrays.row_terms)[r],
               tables.absolute ? splat(0) : largest_terms(slot, tables.rows[r], x));
  team.alone([&] {
    prove_rows(slot, rule, slot[report.f] - logdet_term, gap, row_peak, multipliers, arrays, report, answer,
               orders);
  });
  const Row V = slot + iterate.V;
  team.for_upper(tables.order, [=, m = tables.order](int i, int j, int e) { square[e] = V[i * m + j]; });
  team.copy(slot.active() && !slot.has(Verdict::go_on), square, triangle(tables.order), V);
}

}  // namespace siplog::SIPLOG_TARGET
