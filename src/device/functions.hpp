#pragma once

#include "device/slot.hpp"

// Evaluates the problem's functions: programs, features, f and the rows.
namespace siplog::SIPLOG_TARGET {

/// Inlined at each place that runs a program, the elementary functions would be most of a CUDA module.
SIPLOG_NOT_INLINED_ON_GPU SIPLOG_STAGE Real evaluate_lanes(Op op, Real a, Real b) {
  return each_lane(a, b, [op](double x, double y) { return siplog::evaluate(op, x, y); });
}

/// `table` holds the terms in t alone at the current grid point.
SIPLOG_SHARED_STAGE void execute(const Slot& slot, int first, int last, const double* table) {
  const Row registers = slot.registers;
  checkpoint_at_order(last - first);
  for (int i = first; i < last; ++i) {
    const Instruction step = slot.tables.code[i];
    Real& result = registers[step.result];
    switch (step.op) {
      case Op::add: result = registers[step.a] + registers[step.b]; break;
      case Op::subtract: result = registers[step.a] - registers[step.b]; break;
      case Op::multiply: result = registers[step.a] * registers[step.b]; break;
      case Op::divide: result = registers[step.a] / registers[step.b]; break;
      case Op::negate: result = -registers[step.a]; break;
      case Op::square: result = square(registers[step.a]); break;
      case Op::sqrt: result = sqrt(registers[step.a]); break;
      case Op::lookup: result = splat(table[step.a]); break;
      default: result = evaluate_lanes(step.op, registers[step.a], registers[step.b]);
    }
  }
}

SIPLOG_STAGE void run_prelude(const Slot& slot, const Program& program) {
  if (program.body > program.first) execute(slot, program.first, program.body, slot.tables.reals);
}

/// Callbacks run for the lanes of `wanted` only.
SIPLOG_STAGE void run_body(const Slot& slot, const Program& program, Mask wanted, int table = 0) {
  execute(slot, program.body, program.last, slot.tables.reals + table);
  if (program.callback < 0) return;
  for_each_lane(wanted, [&](int k) { slot.call(slot.context, program.callback, lane(slot.registers, k)); });
}

SIPLOG_STAGE void run(const Slot& slot, const Program& program, Mask wanted) {
  run_prelude(slot, program);
  run_body(slot, program, wanted);
}

/// out = A v
SIPLOG_STAGE void multiply_features(const Slot& slot, ConstRow v, Row out) {
  const Tables& tables = slot.tables;
  const int* starts = slot.list(tables.feature_starts);
  const int* columns = slot.list(tables.feature_columns);
  const ConstRow values = slot + tables.feature_values;
  if (tables.reduced) return dot_columns(v, values, tables.n, tables.feature_count, out);
  for (int k = 0; k < tables.feature_count; ++k) {
    if (starts[k + 1] - starts[k] == tables.n) {
      out[k] = dot(values + starts[k], v, tables.n);
      continue;
    }
    Real sum = splat(0);
    for (int e = starts[k]; e < starts[k + 1]; ++e) sum += values[e] * v[columns[e]];
    out[k] = sum;
  }
}

/// out += A' weights
SIPLOG_STAGE void add_weighted_features(const Slot& slot, ConstRow weights, Row out) {
  const Tables& tables = slot.tables;
  const int* starts = slot.list(tables.feature_starts);
  const int* columns = slot.list(tables.feature_columns);
  const ConstRow values = slot + tables.feature_values;
  if (tables.reduced) return add_columns(weights, values, tables.n, tables.feature_count, out);
  for (int k = 0; k < tables.feature_count; ++k) {
    const Real weight = weights[k];
    for (int e = starts[k]; e < starts[k + 1]; ++e) out[columns[e]] += weight * values[e];
  }
}

/// out = Q v
SIPLOG_STAGE void multiply_quadratic(const Slot& slot, ConstRow v, Row out) {
  const int n = slot.tables.n;
  fill(out, n, 0);
  for (int i = 0; i < n; ++i) {
    const ConstRow row = slot + (slot.tables.quadratic + packed(i, i, n));
    out[i] += dot(row, v + i, n - i);
    add_scaled(v[i], row + 1, out + (i + 1), n - i - 1);
  }
}

/// Returns f, and writes its gradient.
SIPLOG_STAGE Real evaluate_objective(const Slot& slot, const Iterate& iterate, Row gradient) {
  const Tables& tables = slot.tables;
  const ConstRow x = slot + iterate.x;
  run(slot, tables.objective, slot.active());
  Real f = dot(slot + tables.linear, x, tables.n) + slot.output(tables.objective, 0);
  copy(slot + tables.linear, tables.n, gradient);
  if (tables.quadratic >= 0) {
    f += 0.5 * dot(slot + iterate.Qx, x, tables.n);
    add_scaled(splat(1), slot + iterate.Qx, gradient, tables.n);
  }
  if (tables.quartic != 0) {
    const Real squared = dot(x, x, tables.n);
    f += tables.quartic * squared * squared;
    add_scaled(4 * tables.quartic * squared, x, gradient, tables.n);
  }
  for (int k = 1; k < tables.objective.output_count; ++k) {
    const Real partial = slot.output(tables.objective, k);
    gradient[slot.list(tables.objective_variables)[k - 1]] += partial;
    // A point where f has no slope is outside its domain.
    f += 0 * partial;
  }
  return f;
}

/// Calls visit(row, lanes) for each row that point j of the list lies on, with t set to the point.
template <class Visit>
SIPLOG_STAGE void for_rows_of_point(const Slot& slot, const PointList& points, int j, Mask wanted,
                                    Visit visit) {
  Mask left = wanted && slot[points.count] > j;
  while (any(left)) {
    int r = slot.tables.row_count;
    for_each_lane(left, [&](int k) {
      const int own = static_cast<int>(lane(slot[points.row(j)], k));
      r = own < r ? own : r;
    });
    const Mask here = left && slot[points.row(j)] == r;
    left = left && !here;
    copy(slot + points.index(j), slot.tables.rows[r].indices, slot.index());
    visit(slot.tables.rows[r], here);
  }
}

/// Returns g at t, and adds `weight` times its gradient in the features to `out`, in the lanes of `wanted`.
SIPLOG_STAGE Real add_row_slope(const Slot& slot, const RowTable& row, Mask wanted, Real weight, Row out) {
  // Smaller powers of t count for nothing, and four more factors could make them subnormal, which is slow.
  constexpr double negligible_power = 1e-60;
  Real g = splat(0);
  if (row.has_rest) {
    run(slot, row.slope, wanted);
    g = slot.output(row.slope, 0);
  }
  Real power = splat(1);
  for (int k = 0; k < row.features; ++k) {
    const int feature = row.first_feature + k;
    const Real slope = row.polynomial ? power : slot.output(row.slope, 1 + k);
    out[feature] = select(wanted, out[feature] + weight * slope, out[feature]);
    if (!row.polynomial) continue;
    g += power * slot[slot.tables.features + feature];
    power *= slot.index()[0];
    if (k % 4 == 3) power = select(abs(power) > negligible_power, power, splat(0));
  }
  return g;
}

/// Sets `weights` to sum y dg/dxi over the support and the equalities, and returns sum y g.
SIPLOG_STAGE Real weigh_features(const Slot& slot, const Multipliers& multipliers, Row weights) {
  const PointList& support = multipliers.support;
  fill(weights, slot.tables.feature_count, 0);
  for (int r = 0; r < slot.tables.equalities; ++r)
    add_row_slope(slot, slot.tables.rows[r], slot.active(), slot[multipliers.z + r], weights);
  Real sum = splat(0);
  for (int j = 0; any(slot.active() && slot[support.count] > j); ++j) {
    const Real y = slot[support.value(j)];
    for_rows_of_point(slot, support, j, slot.active() && y > 0, [&](const RowTable& row, Mask lanes) {
      sum = select(lanes, sum + y * add_row_slope(slot, row, lanes, y, weights), sum);
    });
  }
  return sum;
}

}  // namespace siplog::SIPLOG_TARGET
