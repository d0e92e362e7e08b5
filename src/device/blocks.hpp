#pragma once

#include "device/slot.hpp"

// The affine map x -> F(x), block by block, and its adjoint.
namespace siplog::SIPLOG_TARGET {

SIPLOG_STAGE void assemble_matrix(const Slot& slot, const Iterate& iterate, Row F) {
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    assemble_block(slot, block, slot + iterate.x, true, F + block.square);
  }
}

/// For one matrix variable, dx is the upper triangle of dF.
SIPLOG_STAGE void pack_matrix_step(const Slot& slot, ConstRow dF, Row dx) {
  const int m = slot.tables.order;
  for (int i = 0; i < m; ++i)
    copy(dF + (i * m + i), m - i, dx + (slot.tables.matrix_start + packed(i, i, m)));
}

/// F_k . S for the block's k-th variable. S need not be symmetric.
SIPLOG_STAGE Real coefficient_product(const Slot& slot, const BlockTable& block, int k, ConstRow S) {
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
SIPLOG_STAGE void add_block_adjoint(const Slot& slot, const BlockTable& block, Real factor, ConstRow S,
                                    Row out) {
  const int* variables = slot.list(block.variables);
  if (!block.matrix_variable) {
    return slot.team.for_each(block.variable_count, [&](int k) {
      out[variables[k]] += factor * coefficient_product(slot, block, k, S);
    });
  }
  slot.team.for_upper(block.order, [=, m = block.order, own = out + variables[0]](int i, int j, int e) {
    own[e] += (i == j ? factor : 2 * factor) * S[i * m + j];
  });
}

}  // namespace siplog::SIPLOG_TARGET
