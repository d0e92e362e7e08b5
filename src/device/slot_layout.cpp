#include "device/slot_layout.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// Lists of points are searched in full, so they stay this short whatever the dimension.
constexpr int most_listed_points = 256;

/// If the QP is a stage: its places beside the equalities, which hold two points for each of 8 contacts, and
/// the peaks in a round.
constexpr int places_for_points = 16;
constexpr int proposed_peaks = 4;

/// Each inequality without an index has a place of its own. Two polynomials share the places of one.
int places_of_support(const Tables& tables) {
  const int polynomials = tables.row_count - tables.first_indexed;
  return tables.first_indexed - tables.equalities + std::max(2, polynomials) * places_for_points / 2;
}

/// The points that a round of exchange may add. A QP has at most `dimension` active ones, and each takes
/// memory for a column, which counts when n is large.
int points_in_a_round(int dimension, int n) { return std::clamp(dimension + 2, 8, n > 200 ? 16 : 64); }

}  // namespace

Offset SlotLayout::take(int count) {
  next_ += count;
  return {next_ - count};
}

template <class... Offsets>
Range SlotLayout::take_each(int count, Offsets&... offsets) {
  const int first = next_;
  ((offsets = take(count)), ...);
  return {first, next_};
}

PointList SlotLayout::take_points(int capacity) {
  const int width = 2 + tables.indices;
  return {take(1 + capacity * width), width, capacity};
}

// What the host moves together lies together.
SlotLayout::SlotLayout(const Tables& model_tables, double logdet_weight, Lockstep in_lockstep)
    : tables(model_tables),
      mu(logdet_weight),
      lockstep(in_lockstep),
      next_(tables.record.first + tables.record.size) {
  const int dimension = tables.reduced ? tables.feature_count : tables.n;
  const int round = points_in_a_round(dimension, tables.n);
  take_each(1, orders.number, orders.first_barrier, orders.active, orders.loaded, orders.pinned,
            orders.restarted, orders.refused, orders.verdict);
  report.all = take_each(1, report.iterations, report.barrier, report.f, report.residual, report.violation,
                         report.infeasibility, report.step, report.decrement, report.shift, report.growth,
                         report.broken, report.refusable);
  take_each(1, answer.objective, answer.gap, answer.fingerprint);
  evaluation.row_peak = take(tables.row_count);
  multipliers = {take(tables.equalities), take(1),
                 take_points(lockstep.qp ? places_of_support(tables) : dimension + 1)};
  outcome = {orders.verdict, next_};

  control.active = orders.active;
  control.verdict = orders.verdict;
  take_each(1, search.rho, control.fresh, control.barrier, control.precision, control.prox, control.stiffness,
            control.first_shift, control.next_shift, control.gamma);
  qp.dimension = dimension;
  qp.d = take(dimension);
  qp.factor = take(tables.reduced ? triangle(dimension) : 0);
  qp.u = take(dimension);
  take_each(1, packet.exchanging, packet.members);
  packet.requests = take_points(lockstep.qp ? tables.equalities + places_for_points : round);
  packet.column_size = dimension + 1;
  packet.columns = take(packet.requests.capacity * packet.column_size);
  take_each(1, packet.proposing, packet.held);
  packet.peaks = take_points(lockstep.qp ? proposed_peaks : round);
  grid.pins = take_points(std::min(2 * dimension + 16, most_listed_points));

  int grid_points = 1;
  for (int r = 0; r < tables.row_count; ++r) grid_points = std::max(grid_points, tables.rows[r].points);
  grid.steps = {tables.steps};
  grid.candidates = take_points(std::max(round, std::min(dimension + 2, most_listed_points)));
  grid.values = take(grid_points);
  grid.terms = take(tables.own_terms);
  grid.coefficients = scratch.features = take(tables.feature_count);
  take_each(tables.n, evaluation.gradient, direction.dx, search.x, search.Qx, search.Qdx, scratch.variables);
  direction.dV = take_squares();
  direction.decrement = report.decrement;
  iterate = {{tables.record.x}, {tables.record.V}, {tables.record.Qx}};
  scales = {{tables.record.unit}, {tables.record.objective_unit}, {tables.record.row_norm}};
  evaluation.features = {tables.features};
  evaluation.f = report.f;
  evaluation.infeasibility = report.infeasibility;
}

}  // namespace siplog
