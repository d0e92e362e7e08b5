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

/// The same row entry by entry, so that a team writes B once.
struct KroneckerRow {
  SIPLOG_STAGE KroneckerRow(int m, int i, int j, ConstRow U, ConstRow Y, bool is_same)
      : Ui(U + i * m), Uj(U + j * m), Yi(Y + i * m), Yj(Y + j * m), weight(i == j ? 0.5 : 1), same(is_same) {}

  [[nodiscard]] SIPLOG_STAGE Real at(int k, int l) const {
    const Real first = Ui[k] * Yj[l] + Uj[k] * Yi[l];
    return (k == l ? 0.5 * weight : weight) * (first + (same ? first : Yi[k] * Uj[l] + Yj[k] * Ui[l]));
  }

  ConstRow Ui, Uj, Yi, Yj;
  double weight;
  bool same;
};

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

/// Row a of B, as far as Q, the quartic term's x x' and a matrix variable make it. `blocks` of them have an
/// H.
SIPLOG_STAGE void write_hessian_row(const Slot& slot, int a, ConstRow x, int blocks, ConstRow U, ConstRow Y,
                                    bool same, Row row) {
  const Tables& tables = slot.tables;
  const Team& team = slot.team;
  const Real radial = 8 * tables.quartic * x[a];
  const bool has_Q = tables.quadratic >= 0;
  const ConstRow Q = has_Q ? slot + (tables.quadratic + packed(a, a, tables.n)) : static_cast<ConstRow>(row);
  const auto smooth_part = [=](int k) { return (has_Q ? Q[k] : splat(0)) + radial * x[a + k]; };
  int b = 0;
  const auto place = [&] { return a - slot.list(tables.blocks[b].variables)[0]; };
  while (b < blocks &&
         !(tables.blocks[b].matrix_variable && place() >= 0 && place() < tables.blocks[b].variable_count))
    ++b;
  if (b == blocks || team.is_one()) team.for_each(tables.n - a, [=](int k) { row[k] = smooth_part(k); });
  if (b < blocks) {
    const BlockTable& block = tables.blocks[b];
    const int* pairs = slot.list(block.pairs) + 2 * place();
    const int length = block.variable_count - place();
    const KroneckerRow H(block.order, pairs[0], pairs[1], U + block.square, Y + block.square, same);
    if (team.is_one())
      add_kronecker_row(block.order, pairs[0], pairs[1], U + block.square, Y + block.square, same, row);
    if (!team.is_one())
      team.for_each(tables.n - a, [=](int k) {
        row[k] = smooth_part(k) + (k < length ? H.at(pairs[2 * k], pairs[2 * k + 1]) : splat(0));
      });
  }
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
    write_hessian_row(slot, a, x, blocks, U, Y, scaling == Scaling::nt, B + packed(a, a, n));
  team.for_each(n, [=](int a) { B[packed(a, a, n)] += spherical; });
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
