#pragma once

#include "device/blocks.hpp"

// AHO's operator S -> L_F^-1 (S o V), which no basis makes diagonal. Its Lyapunov equation is solved in the
// eigenbasis of F.
namespace siplog::SIPLOG_TARGET {

/// out = F_k, for the k-th variable of block b
SIPLOG_STAGE void write_coefficient(const Slot& slot, int b, int k, Row out, Scratch& scratch) {
  const BlockTable& block = slot.tables.blocks[b];
  const Row unit = slot + scratch.variables;
  fill(unit, slot.tables.n, 0);
  unit[slot.list(block.variables)[k]] = splat(1);
  assemble_block(slot, block, unit, false, out + block.square);
}

/// Adds the operator's column k to the symmetric part that B takes of it.
SIPLOG_STAGE void add_operator_column(const Slot& slot, int b, int k, ConstRow column, Row B) {
  const BlockTable& block = slot.tables.blocks[b];
  const int* variables = slot.list(block.variables);
  for (int a = 0; a < block.variable_count; ++a) {
    const Real entry = coefficient_product(slot, block, a, column + block.square);
    B[packed(variables[a < k ? a : k], variables[a < k ? k : a], slot.tables.n)] +=
        (a == k ? 1 : 0.5) * entry;
  }
}

/// Turns P' L_F^-1 (dF o V) P into P'(V + dV) P, which is barrier I less that.
SIPLOG_STAGE void write_aho_dual_target(const Slot& slot, Row targets) {
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const Row target = targets + block.square;
    for (int e = 0; e < m * m; ++e) target[e] = -target[e];
    for (int i = 0; i < m; ++i) target[i * m + i] += slot.barrier(block);
  }
}

}  // namespace siplog::SIPLOG_TARGET
