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
    for (int i = 0, e = block.square; i < block.order; ++i) {
      const Real weight = sqrt(sqrt(lambda[block.diagonal + i]));
      for (int j = 0; j < block.order; ++j, ++e) out[e] = weight * P_inverse[e];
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
  for (int k = 0; k < curvature.routine.output_count; ++k) {
    Real& entry = B[packed(pairs[2 * k], pairs[2 * k + 1], slot.tables.n)];
    entry = select(lanes, entry + weight * slot.output(curvature.routine, k), entry);
  }
}

/// B += stiffness a a' / |a|^2 for the gradient a of a constraint that holds with equality. Near a solution
/// that makes B positive definite without changing the step, where a shift would slow it down.
SIPLOG_STAGE void stiffen(const Slot& slot, const RowTable& row, Mask lanes, Row B, Scratch& scratch) {
  const int n = slot.tables.n;
  const Row a = slot + scratch.variables;
  fill(slot + scratch.features, slot.tables.feature_count, 0);
  fill(a, n, 0);
  add_row_slope(slot, row, lanes, splat(1), slot + scratch.features);
  add_weighted_features(slot, slot + scratch.features, a);
  Real squared = splat(tiny);
  for (int i = 0; i < n; ++i) squared += square(a[i] * slot[slot.tables.record.unit + i]);
  const Real weight = slot[slot.control.stiffness] / squared;
  for (int i = 0, e = 0; i < n; ++i) {
    const Real factor = weight * a[i];
    for (int j = i; j < n; ++j, ++e) B[e] = select(lanes, B[e] + factor * a[j], B[e]);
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
      row[0] += weight / square(slot[tables.record.unit + i]);
    } else {
      add_scaled(weight, slot + (tables.record.metric + packed(i, i, declared)), row, declared - i);
    }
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
  const Real spherical = 4 * tables.quartic * dot(x, x, n);
  // B is far larger than the cache for large n, so each row is finished while it is at hand.
  for (int a = 0; a < n; ++a) {
    const Row row = B + packed(a, a, n);
    const Real radial = 8 * tables.quartic * x[a];
    if (tables.quadratic < 0) fill(row, n - a, 0);
    const ConstRow Q =
        tables.quadratic < 0 ? static_cast<ConstRow>(row) : slot + (tables.quadratic + packed(a, a, n));
    for (int k = 0; k < n - a; ++k) row[k] = Q[k] + radial * x[a + k];
    row[0] += spherical;
    for (int b = 0; b < blocks; ++b) {
      const BlockTable& block = tables.blocks[b];
      const int e = a - slot.list(block.variables)[0];
      if (!block.matrix_variable || e < 0 || e >= block.variable_count) continue;
      const int* pair = slot.list(block.pairs) + 2 * e;
      add_kronecker_row(block.order, pair[0], pair[1], U + block.square, Y + block.square,
                        scaling == Scaling::nt, row);
    }
  }
  copy(slot + evaluation.gradient, n, d);
  for (int b = 0; b < tables.block_count; ++b) {
    const BlockTable& block = tables.blocks[b];
    add_block_adjoint(slot, block, -slot.barrier(block), F_inverse + block.square, d);
    if (b < blocks && !block.matrix_variable)
      add_sparse_block(slot, block, U + block.square, Y + block.square, B, FY, T);
  }
  add_curvature(slot, tables.objective_curvature, slot.active(), splat(1), B);
  for_support(slot, multipliers.support, slot.active(), [&](const RowTable& row, Mask lanes, Real y) {
    add_curvature(slot, row.curvature, lanes, y, B);
  });
  add_proximal_term(slot, B);
}

/// dF from dx, and the decrement from u.
SIPLOG_STAGE void assemble_matrix_step(const Slot& slot, ConstRow u, Direction& direction, Row dF) {
  slot[direction.decrement] = dot(u, u, slot.tables.n);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    assemble_block(slot, block, slot + direction.dx, false, dF + block.square);
  }
}

}  // namespace siplog::SIPLOG_TARGET
