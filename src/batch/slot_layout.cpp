#include "batch/slot_layout.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// Lists of points are searched in full, so they stay this short whatever the dimension.
constexpr int most_listed_points = 256;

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
SlotLayout::SlotLayout(const Tables& model_tables, double logdet_weight, bool exchange_on_host)
    : tables(model_tables), mu(logdet_weight), next_(tables.record.first + tables.record.size) {
  const int dimension = tables.reduced ? tables.feature_count : tables.n;
  const int round = points_in_a_round(dimension, tables.n);
  control.all = take_each(1, control.active, control.fresh, control.barrier, control.gamma, control.precision,
                          control.prox, control.stiffness, control.first_shift, control.next_shift);
  report.all = take_each(1, report.f, report.residual, report.violation, report.infeasibility, report.step,
                         report.decrement, report.shift, report.growth, report.broken);
  evaluation.row_peak = take(tables.row_count);
  search.rho = take(1);
  multipliers = {take(tables.equalities), take(1), take_points(dimension + 1)};
  grid.pins = take_points(std::min(2 * dimension + 16, most_listed_points));
  qp.dimension = dimension;
  qp.d = take(dimension);
  qp.factor = take(tables.reduced ? triangle(dimension) + dimension : 0);
  packet.exchanging = take(1);
  packet.requests = take_points(round);
  packet.column_size = dimension + 1;
  packet.columns = take(exchange_on_host ? 0 : round * packet.column_size);
  qp.u = take(dimension);
  packet.peaks = take_points(round);
  host_end = next_;

  int grid_points = 1;
  for (int r = 0; r < tables.row_count; ++r) grid_points = std::max(grid_points, tables.rows[r].points);
  grid.steps = {tables.steps};
  grid.candidates = take_points(std::max(round, std::min(dimension + 2, most_listed_points)));
  grid.values = take(grid_points);
  grid.coefficients = scratch.features = take(tables.feature_count);
  take_each(tables.n, evaluation.gradient, direction.dx, search.x, search.Qx, search.Qdx, scratch.variables);
  direction.dV = take_squares();
  direction.decrement = report.decrement;
  iterate = {{tables.record.x}, {tables.record.V}, {tables.record.Qx}};
  evaluation.features = {tables.features};
  evaluation.f = report.f;
  evaluation.infeasibility = report.infeasibility;
}

}  // namespace siplog
