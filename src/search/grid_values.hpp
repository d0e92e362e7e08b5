#pragma once

#include "search/polynomial_peaks.hpp"

// A linearised row at the points of its grid.
namespace siplog::SIPLOG_TARGET {

/// Sets t.
SIPLOG_STAGE void move_to_grid_point(const Slot& slot, const RowTable& row, int point) {
  const double* grid = slot.tables.reals + row.grid;
  for (int i = 0, rest = point; i < row.indices; ++i) {
    const int next = i + 1 < row.indices ? rest / row.side : 0;
    slot.index()[i] = row.finite ? splat(grid[point * row.indices + i])
                                 : between(slot[row.box + 2 * i], slot[row.box + 2 * i + 1],
                                           splat(grid[rest - next * row.side]));
    rest = next;
  }
}

/// Runs `on_grid` at each point, and then calls take(point).
template <class Take>
SIPLOG_STAGE void run_on_grid(const Slot& slot, const RowTable& row, Mask wanted, Take take) {
  slot.team.alone([&] {
    run_prelude(slot, row.on_grid);
    for (int point = 0; point < row.points; ++point) {
      move_to_grid_point(slot, row, point);
      run_body(slot, row.on_grid, wanted, row.table + point * row.table_width);
      take(point);
    }
  });
}

/// The terms without x that depend on the instance.
SIPLOG_STAGE void tabulate_own_terms(const Slot& slot, GridArrays& arrays) {
  for (int r = slot.tables.first_indexed; r < slot.tables.row_count; ++r) {
    const RowTable& row = slot.tables.rows[r];
    const int width = row.on_grid.output_count;
    if (!row.in_terms || width == 0) continue;
    const Row table = slot + arrays.terms + row.own_table;
    run_on_grid(slot, row, slot.active(), [&](int point) {
      for (int k = 0; k < width; ++k) table[point * width + k] = slot.output(row.on_grid, k);
    });
  }
}

/// values += `block` columns of a table, each times its feature after the step
template <int block, class Table>
SIPLOG_INLINED_STAGE void add_block_of_terms(const Slot& slot, const int* features, Table table, int width,
                                             int points, Row values) {
  Real weights[block];
  SIPLOG_UNROLL
  for (int c = 0; c < block; ++c) {
    const int k = features[c];
    weights[c] = k < 0 ? splat(1) : slot[slot.tables.features + k] + slot[slot.tables.steps + k];
  }
  slot.team.for_each(points, [&](int point) {
    Real sum = values[point];
    SIPLOG_UNROLL
    for (int c = 0; c < block; ++c) sum += weights[c] * table[point * width + c];
    values[point] = sum;
  });
}

template <class Table>
SIPLOG_STAGE void add_terms(const Slot& slot, const int* features, int count, Table table, int width,
                            int points, Row values) {
  constexpr int long_block = 6;
  int k = 0;
  for (; k + long_block <= count; k += long_block)
    add_block_of_terms<long_block>(slot, features + k, table + k, width, points, values);
  for (; k + 2 <= count; k += 2) add_block_of_terms<2>(slot, features + k, table + k, width, points, values);
  if (k < count) add_block_of_terms<1>(slot, features + k, table + k, width, points, values);
}

/// `coefficients` are those of the row's polynomial, if it has one.
SIPLOG_STAGE void evaluate_grid(const Slot& slot, const RowTable& row, Mask wanted, ConstRow coefficients,
                                GridArrays& arrays) {
  const Row values = slot + arrays.values;
  if (row.polynomial) polynomial_on_grid(slot, row, coefficients, values);
  if (!row.polynomial) slot.team.fill(values, row.points, 0);
  if (!row.has_rest) return;
  if (!row.in_terms)
    return run_on_grid(slot, row, wanted, [&](int point) { values[point] += slot.output(row.on_grid, 0); });
  const int* features = slot.list(row.term_features);
  const int own = row.on_grid.output_count;
  add_terms(slot, features, row.shared_terms, slot.tables.reals + row.table, row.table_width, row.points,
            values);
  add_terms(slot, features + row.shared_terms, own, slot + (arrays.terms + row.own_table), own, row.points,
            values);
}

}  // namespace siplog::SIPLOG_TARGET
