#pragma once

#include "solver/stages/slot.hpp"

// Evaluates the problem's functions: programs, features, f and F.
namespace siplog::SIPLOG_TARGET {

/// `table` holds the terms in t alone at the current grid point.
SIPLOG_SHARED_STAGE void execute(const Slot& slot, int first, int last, const double* table) {
  const Row registers = slot.memory;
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
      default: result = evaluate(step.op, registers[step.a], registers[step.b]);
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
  for_each_lane(wanted, [&](int k) { slot.call(slot.context, program.callback, lane(slot.memory, k)); });
}

SIPLOG_STAGE void run(const Slot& slot, const Program& program, Mask wanted) {
  run_prelude(slot, program);
  run_body(slot, program, wanted);
}

/// out = A v
SIPLOG_STAGE void multiply_features(const Slot& slot, Row v, Row out) {
  const Tables& tables = slot.tables;
  const int* starts = slot.list(tables.feature_starts);
  const int* columns = slot.list(tables.feature_columns);
  const Row values = slot + tables.feature_values;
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
SIPLOG_STAGE void add_weighted_features(const Slot& slot, Row weights, Row out) {
  const Tables& tables = slot.tables;
  const int* starts = slot.list(tables.feature_starts);
  const int* columns = slot.list(tables.feature_columns);
  const Row values = slot + tables.feature_values;
  if (tables.reduced) return add_columns(weights, values, tables.n, tables.feature_count, out);
  for (int k = 0; k < tables.feature_count; ++k) {
    const Real weight = weights[k];
    for (int e = starts[k]; e < starts[k + 1]; ++e) out[columns[e]] += weight * values[e];
  }
}

/// out = Q v
SIPLOG_STAGE void multiply_quadratic(const Slot& slot, Row v, Row out) {
  const int n = slot.tables.n;
  fill(out, n, 0);
  for (int i = 0; i < n; ++i) {
    const Row row = slot + (slot.tables.quadratic + packed(i, i, n));
    out[i] += dot(row, v + i, n - i);
    add_scaled(v[i], row + 1, out + (i + 1), n - i - 1);
  }
}

/// f and its gradient at x. The record holds Q x.
SIPLOG_STAGE void evaluate_objective(const Slot& slot) {
  const Tables& tables = slot.tables;
  const Row x = slot + tables.record.x;
  const Row gradient = slot + slot.plan.gradient;
  run(slot, tables.objective, slot.active());
  Real f = dot(slot + tables.linear, x, tables.n) + slot.output(tables.objective, 0);
  copy(slot + tables.linear, tables.n, gradient);
  if (tables.quadratic >= 0) {
    f += 0.5 * dot(slot + tables.record.Qx, x, tables.n);
    add_scaled(splat(1), slot + tables.record.Qx, gradient, tables.n);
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
  slot[slot.plan.report.f] = f;
}

/// out = sum_i v_i F_i, plus F_0 if `constant`
SIPLOG_STAGE void assemble_block(const Slot& slot, const BlockTable& block, Row v, bool constant, Row out) {
  const int m = block.order;
  const int* starts = slot.list(block.starts);
  const int* variables = slot.list(block.variables);
  const int* pairs = slot.list(block.pairs);
  const auto add_entries = [&](int k, Real factor) {
    for (int e = starts[k]; e < starts[k + 1]; ++e)
      out[pairs[2 * e] * m + pairs[2 * e + 1]] += factor * slot[block.values + e];
  };
  if (block.matrix_variable) {
    for (int i = 0; i < m; ++i) copy(v + (variables[0] + packed(i, i, m)), m - i, out + (i * m + i));
  } else {
    fill(out, m * m, 0);
    for (int k = 0; k < block.variable_count; ++k) add_entries(k, v[variables[k]]);
  }
  if (constant) add_entries(block.variable_count, splat(1));
  for (int i = 1; i < m; ++i) {
    for (int j = 0; j < i; ++j) out[i * m + j] = out[j * m + i];
  }
}

/// F_k . S for the block's k-th variable. S need not be symmetric.
SIPLOG_STAGE Real coefficient_product(const Slot& slot, const BlockTable& block, int k, Row S) {
  const int* starts = slot.list(block.starts);
  const int* pairs = slot.list(block.pairs);
  Real sum = splat(0);
  for (int e = starts[k]; e < starts[k + 1]; ++e) {
    const int i = pairs[2 * e];
    const int j = pairs[2 * e + 1];
    const Real both = i == j ? S[i * block.order + i] : S[i * block.order + j] + S[j * block.order + i];
    sum += block.matrix_variable ? both : slot[block.values + e] * both;
  }
  return sum;
}

/// out_i += factor F_i . S, for a symmetric S
SIPLOG_STAGE void add_block_adjoint(const Slot& slot, const BlockTable& block, Real factor, Row S, Row out) {
  const int* variables = slot.list(block.variables);
  if (!block.matrix_variable) {
    for (int k = 0; k < block.variable_count; ++k)
      out[variables[k]] += factor * coefficient_product(slot, block, k, S);
    return;
  }
  for (int i = 0, m = block.order; i < m; ++i) {
    const Row row = out + (variables[0] + packed(i, i, m));
    row[0] += factor * S[i * m + i];
    add_scaled(2 * factor, S + (i * m + i + 1), row + 1, m - i - 1);
  }
}

SIPLOG_STAGE void assemble_matrix(const Slot& slot) {
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    assemble_block(slot, block, slot + slot.tables.record.x, true, slot + (slot.plan.F + block.square));
  }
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
    copy(slot + points.index(j), slot.tables.rows[r].indices, slot + slot.tables.index);
    visit(slot.tables.rows[r], here);
  }
}

/// Returns g at t, and adds `weight` times its gradient in the features to `out`, in the lanes of `wanted`.
SIPLOG_STAGE Real add_row_slope(const Slot& slot, const RowTable& row, Mask wanted, Real weight, Row out) {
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
    power *= slot[slot.tables.index];
    // Subnormal numbers are slow, and count for nothing here.
    if (k % 4 == 3) power = select(abs(power) > 1e-60, power, splat(0));
  }
  return g;
}

}  // namespace siplog::SIPLOG_TARGET
