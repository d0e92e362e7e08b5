#include "solver/plan.hpp"

#include <algorithm>

#include "exchange/polynomial_search.hpp"
#include "model/model.hpp"
#include "solver/method.hpp"

namespace siplog {
namespace {

class Allocator {
 public:
  Allocator(int first, int point_width) : next_(first), point_width_(point_width) {}

  int take(int count) {
    next_ += count;
    return next_ - count;
  }
  template <class... Offsets>
  Range each(int count, Offsets&... offsets) {
    const int first = next_;
    ((offsets = take(count)), ...);
    return {first, next_ - first};
  }
  PointList points(int capacity) { return {take(1 + capacity * point_width_), point_width_, capacity}; }

 private:
  int next_;
  int point_width_;
};

}  // namespace

Plan make_plan(const Model& model, const Method& method) {
  const Tables& tables = model.tables;
  Plan plan{};
  plan.tables = tables;
  plan.scaling = method.scaling;
  plan.mu = method.mu;
  plan.armijo = method.armijo;
  plan.scaling_accuracy = method.scaling_accuracy;
  plan.backtrack = method.backtrack;
  plan.to_boundary = method.to_boundary;
  plan.dimension = tables.reduced ? tables.feature_count : tables.n;
  plan.triangular = tables.reduced && method.scaling == Scaling::nt && !method.paper;
  plan.height = plan.triangular ? tables.n : std::max(tables.n, tables.feature_count);
  plan.exchange_on_host = PolynomialSearch::suits(tables);

  const int wave = std::clamp(plan.dimension + 2, 8, tables.n > 200 ? 16 : 64);
  int grid_points = 1;
  for (const RowTable& row : model.rows) grid_points = std::max(grid_points, row.points);

  Allocator memory(tables.record.first + tables.record.size, 2 + tables.indices);
  Control& control = plan.control;
  control.all =
      memory.each(1, control.active, control.fresh, control.barrier, control.gamma, control.precision,
                  control.prox, control.stiffness, control.first_shift, control.next_shift);
  Report& report = plan.report;
  report.all = memory.each(1, report.f, report.residual, report.violation, report.infeasibility, report.step,
                           report.decrement, report.shift, report.growth, report.broken);
  plan.row_peak = memory.take(tables.row_count);
  plan.z = memory.take(tables.equalities);
  plan.rho = memory.take(1);
  plan.support = memory.points(plan.dimension + 1);
  plan.pins = memory.points(std::min(2 * plan.dimension + 16, 256));
  plan.d = memory.take(plan.dimension);
  plan.factor = memory.take(tables.reduced ? triangle(plan.dimension) + plan.dimension : 0);
  plan.exchanging = memory.take(1);
  plan.requests = memory.points(wave);
  plan.columns = memory.take(plan.exchange_on_host ? 0 : wave * (plan.dimension + 1));
  plan.u = memory.take(plan.dimension);
  plan.peaks = memory.points(wave);
  plan.host_end = memory.take(0);

  plan.candidates = memory.points(std::max(wave, std::min(plan.dimension + 2, 256)));
  plan.grid_values = memory.take(grid_points);
  plan.feature_weights = memory.take(tables.feature_count);
  memory.each(tables.n, plan.gradient, plan.dx, plan.x_base, plan.Qx_base, plan.Qdx, plan.work_vector);
  memory.each(tables.squares, plan.F, plan.Pt, plan.Pi, plan.first_work, plan.second_work, plan.third_work,
              plan.dV);
  memory.each(tables.order, plan.lambda, plan.primal_diagonal, plan.primal_off, plan.dual_diagonal,
              plan.dual_off);
  memory.each(1, plan.psi_linear, plan.psi_quadratic, plan.psi_slope, plan.factoring, plan.factor_failed,
              plan.attempts);
  if (tables.reduced) {
    plan.Z = memory.take((plan.dimension + 1) * plan.height);
    plan.entry_scale = memory.take(tables.n);
    plan.reflection = memory.take(plan.dimension);
    plan.step_gradient = tables.linear;
  } else {
    plan.B_diagonal = memory.take(tables.n);
    plan.B = memory.take(triangle(tables.n));
  }
  if (plan.triangular) {
    plan.F_inverse = plan.Pi;
    memory.each(tables.squares, plan.F_factors, plan.V_factors, plan.V_inverse);
    memory.each(tables.n, plan.step_gradient, plan.pull);
    plan.safe_decrement = memory.take(1);
    plan.pull_weights = memory.take(plan.dimension);
    plan.products = memory.take((plan.dimension + 1) * (plan.dimension + 1));
  }
  // Register blocks may read a little past the last matrix.
  memory.take(8);
  plan.end = memory.take(0);
  return plan;
}

}  // namespace siplog
