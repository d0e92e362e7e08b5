#pragma once

#include "device/slot.hpp"
#include "siplog/settings.hpp"

// The Lyapunov solves of the scaled Newton equations. In an eigenbasis each is a division, entry by entry.
namespace siplog::SIPLOG_TARGET {

/// root = sqrt(lambda) for NT, and lambda / 2 for HKM
SIPLOG_STAGE void take_lyapunov_roots(Scaling scaling, ConstRow lambda, int m, Row root) {
  for (int i = 0; i < m; ++i) root[i] = scaling == Scaling::nt ? sqrt(lambda[i]) : 0.5 * lambda[i];
}

/// Entry w_ij of the operator.
SIPLOG_STAGE Real lyapunov_weight(Scaling scaling, ConstRow root, int i, int j) {
  return scaling == Scaling::nt ? root[i] * root[j] : root[i] + root[j];
}

/// For one block: entry (i, j) of a scaled matrix is multiplied by 1 / sqrt(w_ij), and by sqrt 2 off the
/// diagonal.
SIPLOG_STAGE void solve_lyapunov_scales(const Slot& slot, Scaling scaling, ConstRow lambda, Row entry_scale,
                                        Row root) {
  const int m = slot.tables.order;
  take_lyapunov_roots(scaling, lambda, m, root);
  for (int i = 0, e = 0; i < m; ++i) {
    for (int j = i; j < m; ++j, ++e)
      entry_scale[e] = inverse_sqrt((i == j ? 1 : 0.5) * lyapunov_weight(scaling, root, i, j));
  }
}

/// In block b, replaces C with the X for which Lambda X + X Lambda = C + C'.
SIPLOG_STAGE void solve_lyapunov(const Slot& slot, int b, ConstRow eigenvalues, Row squares) {
  const BlockTable& block = slot.tables.blocks[b];
  const int m = block.order;
  const Row X = squares + block.square;
  const ConstRow lambda = eigenvalues + block.diagonal;
  for (int i = 0; i < m; ++i) {
    for (int j = i; j < m; ++j)
      X[i * m + j] = X[j * m + i] = (X[i * m + j] + X[j * m + i]) / (lambda[i] + lambda[j]);
  }
}

}  // namespace siplog::SIPLOG_TARGET
