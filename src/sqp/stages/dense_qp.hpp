#pragma once

#include "device/blocks.hpp"
#include "device/functions.hpp"
#include "siplog/settings.hpp"

// The general step: B = Hessian of the Lagrangian + H, with H_ab = tr(F_a U F_b Y). For NT, U = Y = W^-1; for
// HKM, U = F^-1 and Y = V. With B = R'R, the QP is posed in u = R dx.
namespace siplog::SIPLOG_TARGET {

/// out = Lambda^(1/4) P^-1, so that its Gram matrix is W^-1.
SIPLOG_STAGE void weigh_inverse_basis(const Slot& slot, ConstRow lambda, ConstRow P_inverse, Row out) {
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    for (int i = 0; i < block.order; ++i) {
      const Real weight = sqrt(sqrt(lambda[block.diagonal + i]));
      const int first = block.square + i * block.order;
      slot.team.for_each(block.order, [=](int j) { out[first + j] = weight * P_inverse[first + j]; });
    }
  }
}

/// Adds row (i, j) of H for a matrix variable: the symmetric Kronecker product of U and Y.
SIPLOG_STAGE void add_kronecker_row(int m, int i, int j, ConstRow U, ConstRow Y, bool same, Row out) {
  const double own = i == j ? 0.5 : 1;
  for (int k = i, e = 0; k < m; ++k) {
    const Real uik = own * U[i * m + k];
    const Real ujk = own * U[j * m + k];
    const Real yik = own * Y[i * m + k];
    const Real yjk = own * Y[j * m + k];
    int l = k == i ? j : k;
    if (l == k) {
      out[e++] += uik * Y[j * m + k] + ujk * Y[i * m + k];
      ++l;
    }
    if (same) {
      const Real first = 2 * uik;
      const Real second = 2 * ujk;
      for (; l < m; ++l) out[e++] += first * U[j * m + l] + second * U[i * m + l];
    }
    for (; l < m; ++l)
      out[e++] += uik * Y[j * m + l] + ujk * Y[i * m + l] + yik * U[j * m + l] + yjk * U[i * m + l];
  }
}

/// Entry (k, l) of that row. A team takes it entry by entry, so that B is written once.
SIPLOG_STAGE Real kronecker_entry(int m, int i, int j, int k, int l, ConstRow U, ConstRow Y) {
  const Real sum = U[i * m + k] * Y[j * m + l] + U[j * m + k] * Y[i * m + l] + Y[i * m + k] * U[j * m + l] +
                   Y[j * m + k] * U[i * m + l];
  return (i == j ? 0.5 : 1) * (k == l ? 0.5 : 1) * sum;
}

/// Adds H for a block with sparse F_a. T = U F_a Y is built from the rows that F_a touches.
SIPLOG_STAGE void add_sparse_block(const Slot& slot, const BlockTable& block, ConstRow U, ConstRow Y, Row B,
                                   Row FY, Row T) {
  const int m = block.order;
  const int* starts = slot.list(block.starts);
  const int* pairs = slot.list(block.pairs);
  const int* variables = slot.list(block.variables);
  const int end = starts[block.variable_count];
  for (int a = 0; a < block.variable_count; ++a) {
    const int own = starts[a + 1] - starts[a];
    if (own <= m / 2) {
      // Few entries: T is formed only where a later F_b needs it.
      const auto entry = [&](int k, int l) {
        Real sum = splat(0);
        for (int e = starts[a]; e < starts[a + 1]; ++e) {
          const int i = pairs[2 * e];
          const int j = pairs[2 * e + 1];
          const Real both = U[k * m + i] * Y[l * m + j] + U[k * m + j] * Y[l * m + i];
          sum += (i == j ? 0.5 : 1) * slot[block.values + e] * both;
        }
        return sum;
      };
      for (int e = starts[a]; e < end; ++e) {
        T[pairs[2 * e] * m + pairs[2 * e + 1]] = entry(pairs[2 * e], pairs[2 * e + 1]);
        T[pairs[2 * e + 1] * m + pairs[2 * e]] = entry(pairs[2 * e + 1], pairs[2 * e]);
      }
    } else {
      fill(FY, m * m, 0);
      for (int e = starts[a]; e < starts[a + 1]; ++e) {
        const int i = pairs[2 * e];
        const int j = pairs[2 * e + 1];
        for (int l = 0; l < m; ++l) {
          FY[l * m + i] += slot[block.values + e] * Y[j * m + l];
          if (i != j) FY[l * m + j] += slot[block.values + e] * Y[i * m + l];
        }
      }
      for (int e = 0; e < m * m; ++e) T[e] = dot(U + e / m * m, FY + e % m * m, m);
    }
    for (int b = a; b < block.variable_count; ++b) {
      B[packed(variables[a], variables[b], slot.tables.n)] += coefficient_product(slot, block, b, T);
    }
  }
}

SIPLOG_STAGE void add_curvature(const Slot& slot, const Curvature& curvature, Mask lanes, Real weight,
                                Row B) {
  if (curvature.routine.output_count == 0) return;
  run(slot, curvature.routine, lanes);
  const int* pairs = slot.list(curvature.pairs);
  slot.team.for_each(curvature.routine.output_count, [&](int k) {
    Real& entry = B[packed(pairs[2 * k], pairs[2 * k + 1], slot.tables.n)];
    set(lanes, entry, entry + weight * slot.output(curvature.routine, k));
  });
}

/// B += stiffness a a' / |a|^2 for the gradient a of a constraint that holds with equality. Near a solution
/// that makes B positive definite without changing the step, where a shift would slow it down.
SIPLOG_STAGE void stiffen(const Slot& slot, const RowTable& row, Mask lanes, Row B, Scratch& scratch) {
  const int n = slot.tables.n;
  const Row a = slot + scratch.variables;
  slot.team.fill(slot + scratch.features, slot.tables.feature_count, 0);
  slot.team.fill(a, n, 0);
  add_row_slope(slot, row, lanes, splat(1), slot + scratch.features);
  add_weighted_features(slot, slot + scratch.features, a);
  const Real squared =
      tiny + slot.team.sum_of(n, [&](int i) { return square(a[i] * slot[slot.tables.record.unit + i]); });
  const Real weight = slot[slot.control.stiffness] / squared;
  for (int i = 0; i < n; ++i) {
    const Real factor = weight * a[i];
    const Row own = B + packed(i, i, n);
    slot.team.for_each(n - i, [=](int k) { set(lanes, own[k], own[k] + factor * a[i + k]); });
  }
}

/// Calls visit(row, lanes, y) at each point of the support.
template <class Visit>
SIPLOG_STAGE void for_support(const Slot& slot, const PointList& support, Mask wanted, Visit visit) {
  for (int j = 0; any(wanted && slot[support.count] > j); ++j) {
    for_rows_of_point(slot, support, j, wanted && slot.is(support.value(j)),
                      [&](const RowTable& row, Mask lanes) { visit(row, lanes, slot[support.value(j)]); });
  }
}

SIPLOG_STAGE void stiffen_active_constraints(const Slot& slot, const Multipliers& multipliers, Row B,
                                             Scratch& scratch) {
  const Mask stiff = slot.stepping() && slot.is(slot.control.stiffness);
  for_support(slot, multipliers.support, stiff,
              [&](const RowTable& row, Mask lanes, Real /*y*/) { stiffen(slot, row, lanes, B, scratch); });
  for (int r = 0; r < slot.tables.equalities; ++r) stiffen(slot, slot.tables.rows[r], stiff, B, scratch);
}

/// B += prox times the whitened metric, which holds the directions that f and F do not curve in.
SIPLOG_STAGE void add_proximal_term(const Slot& slot, Row B) {
  const Tables& tables = slot.tables;
  if (tables.only_matrices) return;
  const int declared = tables.lift < 0 ? tables.n : tables.lift;
  const Real weight = slot[slot.control.prox] * slot[tables.record.proximal_weight];
  for (int i = 0; i < declared; ++i) {
    const Row row = B + packed(i, i, tables.n);
    if (tables.record.metric < 0) {
      slot.team.write(row[0], row[0] + weight / square(slot[tables.record.unit + i]));
    } else {
      slot.team.add_scaled(weight, slot + (tables.record.metric + packed(i, i, declared)), row, declared - i);
    }
  }
}

/// Row a of B, as far as Q, the quartic term and a matrix variable make it. `blocks` of them have an H.
SIPLOG_STAGE void write_hessian_row(const Slot& slot, int a, ConstRow x, Real spherical, int blocks,
                                    ConstRow U, ConstRow Y, bool same, Row row) {
  const Tables& tables = slot.tables;
  const Team& team = slot.team;
  const Real radial = 8 * tables.quartic * x[a];
  const ConstRow Q = slot + (tables.quadratic + packed(a, a, tables.n));
  const auto smooth_part = [&](int k) {
    return (tables.quadratic < 0 ? splat(0) : Q[k]) + radial * x[a + k];
  };
  const BlockTable* block = tables.blocks;
  const auto place_in = [&](const BlockTable& own) { return a - slot.list(own.variables)[0]; };
  while (block < tables.blocks + blocks &&
         !(block->matrix_variable && place_in(*block) >= 0 && place_in(*block) < block->variable_count))
    ++block;
  const int length = block < tables.blocks + blocks ? block->variable_count - place_in(*block) : 0;
  const int* pair = length > 0 ? slot.list(block->pairs) + 2 * place_in(*block) : nullptr;
  team.for_each(tables.n - a, [&](int k) {
    Real entry = smooth_part(k);
    if (!team.is_one() && k < length)
      entry += kronecker_entry(block->order, pair[0], pair[1], pair[2 * k], pair[2 * k + 1],
                               U + block->square, Y + block->square);
    row[k] = entry;
  });
  team.write(row[0], row[0] + spherical);
  if (team.is_one() && length > 0)
    add_kronecker_row(block->order, pair[0], pair[1], U + block->square, Y + block->square, same, row);
}

/// B, and the gradient d of f - barrier logdet F. AHO adds its H afterwards. FY and T are squares for work.
SIPLOG_STAGE void assemble_dense_qp(const Slot& slot, Scaling scaling, ConstRow U, ConstRow Y,
                                    ConstRow F_inverse, const Iterate& iterate,
                                    const FunctionValues& evaluation, const Multipliers& multipliers, Row B,
                                    Row d, Row FY, Row T) {
  const Tables& tables = slot.tables;
  const int n = tables.n;
  const ConstRow x = slot + iterate.x;
  const int blocks = scaling == Scaling::aho ? 0 : tables.block_count;
  const Team& team = slot.team;
  const Real spherical = 4 * tables.quartic * team.dot(x, x, n);
  const auto near_at_hand = [&](int first, ConstRow squares) -> ConstRow {
    const Row own = team.work_space(first, tables.squares, FY);
    if (&own[0] == &FY[0]) return squares;
    team.copy(squares, tables.squares, own);
    return own;
  };
  U = near_at_hand(0, U);
  Y = near_at_hand(tables.squares, Y);
  // B is far larger than the cache for large n, so each row is finished while it is at hand.
  for (int a = 0; a < n; ++a)
    write_hessian_row(slot, a, x, spherical, blocks, U, Y, scaling == Scaling::nt, B + packed(a, a, n));
  team.copy(slot + evaluation.gradient, n, d);
  for (int b = 0; b < tables.block_count; ++b) {
    const BlockTable& block = tables.blocks[b];
    add_block_adjoint(slot, block, -slot.barrier(block), F_inverse + block.square, d);
    if (b < blocks && !block.matrix_variable)
      team.alone([&] { add_sparse_block(slot, block, U + block.square, Y + block.square, B, FY, T); });
  }
  add_curvature(slot, tables.objective_curvature, slot.active(), splat(1), B);
  for_support(slot, multipliers.support, slot.active(), [&](const RowTable& row, Mask lanes, Real y) {
    add_curvature(slot, row.curvature, lanes, y, B);
  });
  add_proximal_term(slot, B);
}

/// dF from dx, and the decrement from u.
SIPLOG_STAGE void assemble_matrix_step(const Slot& slot, ConstRow u, Direction& direction, Row dF) {
  slot.team.write(slot[direction.decrement], slot.team.dot(u, u, slot.tables.n));
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    assemble_block(slot, block, slot + direction.dx, false, dF + block.square);
  }
}

}  // namespace siplog::SIPLOG_TARGET
