#pragma once

#include "algebra/team.hpp"
#include "model/elementary_functions.hpp"
#include "model/tables.hpp"

// Evaluates the tables' functions on any device, the host included: routines, features, f, the rows and F.
namespace siplog::SIPLOG_TARGET {

/// The registers of the instances in the lanes.
struct Registers {
  const Tables& tables;
  Row registers;
  /// Null on a GPU.
  const Callbacks* callbacks;
  Team team{};

  SIPLOG_STAGE const Real& operator[](int at) const { return registers[at]; }
  SIPLOG_STAGE ConstRow operator+(int at) const { return registers + at; }

  /// The point t at which the routines run.
  [[nodiscard]] SIPLOG_STAGE Row index() const { return registers + tables.index; }
  [[nodiscard]] SIPLOG_STAGE const int* list(int at) const { return tables.integers + at; }
  [[nodiscard]] SIPLOG_STAGE const Real& output(const Routine& routine, int k) const {
    return registers[list(routine.outputs)[k]];
  }
};

/// `table` holds the terms in t alone at the current grid point.
SIPLOG_LARGE_SHARED_STAGE void execute(const Instruction* code, int count, Row registers,
                                       const double* table) {
  checkpoint_at_order(count);
  for (int i = 0; i < count; ++i) {
    const Instruction step = code[i];
    Real& result = registers[step.result];
    switch (step.op) {
      case Op::add: result = registers[step.a] + registers[step.b]; break;
      case Op::subtract: result = registers[step.a] - registers[step.b]; break;
      case Op::scale:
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

SIPLOG_STAGE void execute(const Registers& slot, int first, int last, const double* table) {
  execute(slot.tables.code + first, last - first, slot.registers, table);
}

SIPLOG_STAGE void run_prelude(const Registers& slot, const Routine& routine) {
  if (routine.body > routine.first) execute(slot, routine.first, routine.body, slot.tables.reals);
}

/// Callbacks run for the lanes of `wanted` only.
SIPLOG_STAGE void run_body(const Registers& slot, const Routine& routine, [[maybe_unused]] Mask wanted,
                           int table = 0) {
  execute(slot, routine.body, routine.last, slot.tables.reals + table);
  if (routine.callback < 0) return;
#ifndef __CUDA_ARCH__
  for_each_lane(wanted, [&](int k) { (*slot.callbacks)[routine.callback](lane(slot.registers, k)); });
#endif
}

SIPLOG_STAGE void run(const Registers& slot, const Routine& routine, Mask wanted) {
  slot.team.alone([&] {
    run_prelude(slot, routine);
    run_body(slot, routine, wanted);
  });
}

/// out = A v
SIPLOG_STAGE void multiply_features(const Registers& slot, ConstRow v, Row out) {
  const Tables& tables = slot.tables;
  const int* starts = slot.list(tables.feature_starts);
  const int* columns = slot.list(tables.feature_columns);
  const ConstRow values = slot + tables.feature_values;
  if (tables.reduced) return dot_columns(v, values, tables.n, tables.feature_count, out, 0, slot.team);
  slot.team.for_each(tables.feature_count, [&](int k) {
    if (starts[k + 1] - starts[k] == tables.n) {
      out[k] = dot(values + starts[k], v, tables.n);
      return;
    }
    Real sum = splat(0);
    for (int e = starts[k]; e < starts[k + 1]; ++e) sum += values[e] * v[columns[e]];
    out[k] = sum;
  });
}

/// out += A' weights, for `count` features from `first` on
SIPLOG_STAGE void add_weighted_features(const Registers& slot, int first, int count, ConstRow weights,
                                        Row out) {
  const Tables& tables = slot.tables;
  const int* starts = slot.list(tables.feature_starts) + first;
  const int* columns = slot.list(tables.feature_columns);
  const ConstRow values = slot + tables.feature_values;
  if (tables.reduced)
    return add_columns(out, weights, values + first * tables.n, tables.n, count, out, slot.team);
  const auto add = [&](int k) {
    const Real weight = weights[k];
    for (int e = starts[k]; e < starts[k + 1]; ++e) out[columns[e]] += weight * values[e];
  };
  if (tables.has_disjoint_features) return slot.team.for_each(count, add);
  slot.team.alone([&] {
    for (int k = 0; k < count; ++k) add(k);
  });
}

SIPLOG_STAGE void add_weighted_features(const Registers& slot, ConstRow weights, Row out) {
  add_weighted_features(slot, 0, slot.tables.feature_count, weights, out);
}

/// out = Q v
SIPLOG_STAGE void multiply_quadratic(const Registers& slot, ConstRow v, Row out) {
  const int n = slot.tables.n;
  const Team& team = slot.team;
  team.fill(out, n, 0);
  ConstRow row = slot + slot.tables.quadratic;
  for (int i = 0; i < n; row = row + (n - ++i)) {
    if (team.is_one()) {
      out[i] += dot(row + i, v + i, n - i);
      add_scaled(v[i], row + (i + 1), out + (i + 1), n - i - 1);
      continue;
    }
    // Each entry of `out` stays with one member, so the rows need no barrier between them.
    const Real factor = v[i];
    const int first = i + ((team.rank() - i) & (team.size() - 1));
    Real sum{};
    for (int j = first; j < n; j += team.size()) {
      sum += row[j] * v[j];
      if (j > i) out[j] += factor * row[j];
    }
    sum = team.sum(sum);
    if (first == i) out[i] += sum;
  }
  team.sync();
}

/// Returns f, and writes its gradient. The routine reads the record's x, and the rest the x that is given.
SIPLOG_STAGE Real evaluate_objective(const Registers& slot, ConstRow x, ConstRow Qx, Mask wanted,
                                     Row gradient) {
  const Tables& tables = slot.tables;

  const Team& team = slot.team;
  run(slot, tables.objective, wanted);
  Real f = team.dot(slot + tables.linear, x, tables.n) + slot.output(tables.objective, 0);
  team.copy(slot + tables.linear, tables.n, gradient);
  if (tables.quadratic >= 0) {
    f += 0.5 * team.dot(Qx, x, tables.n);
    team.add_scaled(splat(1), Qx, gradient, tables.n);
  }
  if (tables.quartic != 0) {
    const Real squared = team.dot(x, x, tables.n);
    f += tables.quartic * squared * squared;
    team.add_scaled(4 * tables.quartic * squared, x, gradient, tables.n);
  }
  for (int k = 1; k < tables.objective.output_count; ++k) {
    const Real partial = slot.output(tables.objective, k);
    team.alone([&] { gradient[slot.list(tables.objective_variables)[k - 1]] += partial; });
    // A point where f has no slope is outside its domain.
    f += 0 * partial;
  }
  return f;
}

/// Returns g at t, and adds `weight` times its gradient in the features to `out`, in the lanes of `wanted`.
SIPLOG_STAGE Real add_row_slope(const Registers& slot, const RowTable& row, Mask wanted, Real weight,
                                Row out) {
  // Smaller powers of t count for nothing, and four more factors could make them subnormal, which is slow.
  constexpr double negligible_power = 1e-60;
  Real g = splat(0);
  if (row.has_rest) {
    run(slot, row.slope, wanted);
    g = slot.output(row.slope, 0);
  }
  const Team& team = slot.team;
  const Row own = out + row.first_feature;
  if (!row.polynomial) {
    team.for_each(row.features,
                  [&](int k) { set(wanted, own[k], own[k] + weight * slot.output(row.slope, 1 + k)); });
    return g;
  }
  // A member's powers of t lie a team's size apart.
  Real power = splat(1);
  Real factor = slot.index()[0];
  for (int bit = 1; bit < team.size(); bit *= 2, factor *= factor)
    power *= (team.rank() & bit) != 0 ? factor : splat(1);
  if (team.rank() > 0) g = splat(0);
  team.for_each(row.features, [&](int k) {
    set(wanted, own[k], own[k] + weight * power);
    g += power * slot[slot.tables.features + row.first_feature + k];
    power *= factor;
    if (k % 4 == 3) power = select(abs(power) > negligible_power, power, splat(0));
  });
  return team.sum(g);
}

/// out = sum_i v_i F_i, plus F_0 if `constant`
SIPLOG_STAGE void assemble_block(const Registers& slot, const BlockTable& block, ConstRow v, bool constant,
                                 Row out) {
  const int m = block.order;
  const int* starts = slot.list(block.starts);
  const int* variables = slot.list(block.variables);
  const int* pairs = slot.list(block.pairs);
  const Team& team = slot.team;
  const auto add_entries = [&](int k, Real factor) {
    team.for_each(starts[k + 1] - starts[k], [&, first = starts[k]](int own) {
      const int e = first + own;
      out[pairs[2 * e] * m + pairs[2 * e + 1]] += factor * slot[block.values + e];
    });
  };
  if (block.matrix_variable) {
    team.for_upper(m, [=, first = variables[0]](int i, int j, int e) { out[i * m + j] = v[first + e]; });
  } else {
    team.fill(out, m * m, 0);
    for (int k = 0; k < block.variable_count; ++k) add_entries(k, v[variables[k]]);
  }
  if (constant) add_entries(block.variable_count, splat(1));
  team.for_upper(m, [=](int i, int j, int /*e*/) {
    if (i < j) out[j * m + i] = out[i * m + j];
  });
}

}  // namespace siplog::SIPLOG_TARGET
