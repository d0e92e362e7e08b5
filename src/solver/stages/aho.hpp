#pragma once

#include "solver/stages/functions.hpp"

// AHO's operator S -> L_F^-1 (S o V), which no basis makes diagonal. The Lyapunov equation is solved in the
// eigenbasis of F, whose vectors are the rows of the square F and whose values are in dual_diagonal.
namespace siplog::SIPLOG_TARGET {

/// third_work = F_k, for the block's k-th variable
SIPLOG_STAGE void write_coefficient(const Slot& slot, int b, int k) {
  const BlockTable& block = slot.tables.blocks[b];
  const Row unit = slot + slot.plan.work_vector;
  fill(unit, slot.tables.n, 0);
  unit[slot.list(block.variables)[k]] = splat(1);
  assemble_block(slot, block, unit, false, slot + (slot.plan.third_work + block.square));
}

/// With S V in dV, in the eigenbasis, solves F o X = S o V for X in its place.
SIPLOG_STAGE void solve_lyapunov(const Slot& slot, int b) {
  const BlockTable& block = slot.tables.blocks[b];
  const int m = block.order;
  const Row X = slot + (slot.plan.dV + block.square);
  const Row eigenvalues = slot + (slot.plan.dual_diagonal + block.diagonal);
  for (int i = 0; i < m; ++i) {
    for (int j = i; j < m; ++j)
      X[i * m + j] = X[j * m + i] = (X[i * m + j] + X[j * m + i]) / (eigenvalues[i] + eigenvalues[j]);
  }
}

/// Adds the operator's column k, in dV, to the symmetric part that B takes of it.
SIPLOG_STAGE void add_operator_column(const Slot& slot, int b, int k) {
  const BlockTable& block = slot.tables.blocks[b];
  const int* variables = slot.list(block.variables);
  for (int a = 0; a < block.variable_count; ++a) {
    const Real entry = coefficient_product(slot, block, a, slot + (slot.plan.dV + block.square));
    const int at = packed(variables[a < k ? a : k], variables[a < k ? k : a], slot.tables.n);
    slot[slot.plan.B + at] += (a == k ? 1 : 0.5) * entry;
  }
}

}  // namespace siplog::SIPLOG_TARGET
