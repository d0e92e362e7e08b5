#pragma once

#include "sqp/stages/lyapunov.hpp"

// dV from D = P^-1 dF P^-T, in the basis in which F is I and V is Lambda.
namespace siplog::SIPLOG_TARGET {

/// Where the terms of Psi wait for the line search.
struct PsiArrays {
  Offset linear, quadratic, slope;
};

/// target = P'(V + dV) P = barrier I - w .* D
SIPLOG_STAGE void write_dual_target(const Slot& slot, Scaling scaling, ConstRow lambda, ConstRow primal,
                                    Row targets, Row root) {
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const ConstRow D = primal + block.square;
    const Row target = targets + block.square;
    slot.team.alone([&] { take_lyapunov_roots(scaling, lambda + block.diagonal, m, root); });
    slot.team.for_square(
        m, [=](int i, int j, int e) { target[e] = -lyapunov_weight(scaling, root, i, j) * D[e]; });
    slot.team.for_each(m, [&](int i) { target[i * m + i] += slot.barrier(block); });
  }
}

/// Turns V + dV into dV, and P'(V + dV) P into Lambda^-1/2 E Lambda^-1/2, and sums up psi's terms.
SIPLOG_STAGE void finish_dual_step(const Slot& slot, const Iterate& iterate, ConstRow eigenvalues,
                                   ConstRow primal, Row dual, Row dV, PsiArrays& psi, Row inverse_root) {
  Real linear = splat(0);
  Real quadratic = linear;
  Real logdet_slope = linear;
  const Team& team = slot.team;
  team.add_scaled(splat(-1), slot + iterate.V, dV, slot.tables.squares);
  for (int b = 0; b < slot.tables.block_count; ++b) {
    const BlockTable& block = slot.tables.blocks[b];
    const int m = block.order;
    const ConstRow lambda = eigenvalues + block.diagonal;
    const ConstRow D = primal + block.square;
    const Row E = dual + block.square;
    team.for_each(m, [&](int i) {
      inverse_root[i] = inverse_sqrt(lambda[i]);
      E[i * m + i] -= lambda[i];
      linear += D[i * m + i] * lambda[i] + E[i * m + i];
    });
    quadratic += team.dot(D, E, m * m);
    team.for_square(m, [=](int i, int j, int e) { E[e] *= inverse_root[i] * inverse_root[j]; });
    team.for_each(m, [&](int i) { logdet_slope += slot.barrier(block) * (D[i * m + i] + E[i * m + i]); });
  }
  linear = team.sum(linear);
  team.write(slot[psi.linear], linear);
  team.write(slot[psi.quadratic], quadratic);
  team.write(slot[psi.slope], linear - team.sum(logdet_slope));
}

}  // namespace siplog::SIPLOG_TARGET
