#pragma once

#include "algebra/congruence.hpp"
#include "algebra/definite.hpp"
#include "algebra/eigen.hpp"
#include "sqp/stages/dual_state.hpp"

// The Schur matrix H_kl = nu trace(V^-1 A_k V^-1 A_l) of the dual scheme. After a step dw toward the barrier
// `aim`, Newton's method expects the features c - H dw, where c = aim A . V^-1 + b.
namespace siplog::SIPLOG_TARGET {

struct SchurArrays {
  /// H, and c at the last step.
  Offset H, last_c;
  /// The rows of H for the equalities, as Gauss's elimination leaves them; and H and c after it.
  Offset eliminated, c;
};

/// V^-1 = U'U for an upper triangular U.
SIPLOG_STAGE void take_triangular_basis(const Slot& slot, ConstRow inverse, Row U, Row entry_scale) {
  const int m = slot.tables.order;
  const Row factors = slot.team.work_space(0, m * m, U);
  factor_definite(inverse, m, factors, slot.team);
  take_root(factors, m, slot.team);
  if (&factors[0] != &U[0]) slot.team.copy(factors, m * m, U);
  write_entry_scale(m, entry_scale, slot.team);
}

/// S V S, whose eigenvectors do not depend on the units.
SIPLOG_STAGE void scale_dual_matrix(const Slot& slot, ConstRow V, ConstRow S, Row out) {
  const int m = slot.tables.order;
  slot.team.for_square(m, [=](int i, int j, int e) { out[e] = S[i] * S[j] * V[e]; });
}

/// In the basis of V's eigenvectors the Lyapunov equation is diagonal, and V^-1 = U'U for U = Lambda^-1/2
/// Q'S.
SIPLOG_STAGE void take_spectral_basis(const Slot& slot, ConstRow eigenvalues, ConstRow S, Row U,
                                      Row entry_scale) {
  const int m = slot.tables.order;
  for (int i = 0; i < m; ++i) {
    const Real scale = inverse_sqrt(eigenvalues[i]);
    slot.team.for_each(m, [=](int j) { U[i * m + j] *= scale * S[j]; });
  }
  write_entry_scale(m, entry_scale, slot.team);
}

/// H = factor times the products, which wait where the elimination will be.
SIPLOG_STAGE void store_schur_matrix(const Slot& slot, Mask lanes, Real factor, SchurArrays& arrays) {
  const int count = slot.tables.feature_count;
  const Row products = slot + arrays.eliminated;
  const Row H = slot + arrays.H;
  slot.team.for_upper(count, [=](int i, int j, int /*e*/) {
    set(lanes, H[i * count + j], factor * products[i * count + j]);
  });
}

SIPLOG_STAGE void refresh_schur_matrix(const Slot& slot, ConstRow wanted, ConstRow Z, ConstRow central,
                                       SchurArrays& arrays, Row fresh) {
  multiply_all_columns(Z, slot.tables.n, slot.tables.feature_count, slot + arrays.eliminated, slot.team);
  store_schur_matrix(slot, wanted[0] > 0, central[0], arrays);
  slot.team.set(wanted[0] > 0, fresh[0], splat(0));
}

/// Where the barrier outweighs C, Y is nearly I / m. Then H is nearly the data's own Gram matrix over m^2 nu.
SIPLOG_STAGE void start_schur_matrix(const Slot& slot, const DualState& state, const Orders& orders,
                                     Row weights, SchurArrays& arrays) {
  const Tables& tables = slot.tables;
  const Mask lanes = slot.active() && slot.is(orders.loaded) && slot.is(state.has_plain_schur);
  if (!any(lanes)) return;
  const int count = tables.feature_count;
  const int m = tables.order;
  slot.team.for_upper(m, [&](int i, int j, int e) {
    weights[e] = (i == j ? 1 : 0.5) * square(slot[tables.record.unit + e]);
  });
  multiply_all_columns(
      slot + tables.feature_values, tables.n, count,
      [weights](Real entry, int e) { return entry * weights[e]; }, slot + arrays.eliminated, slot.team);
  store_schur_matrix(slot, lanes, 1 / (m * m * slot[slot.control.barrier]), arrays);
}

/// The BFGS update of a kept H, by which it agrees with the last step s and the change of c along it.
SIPLOG_STAGE void update_schur_matrix(const Team& team, Mask lanes, int count, ConstRow s, ConstRow change,
                                      Row Hs, Row H) {
  multiply_trailing(team, H, count, 0, s, Hs);
  const Real found = team.dot(change, s, count);
  const Real expected = team.dot(Hs, s, count);
  // Where they disagree by more than this factor, the step was round-off.
  constexpr double plausible = 4;
  lanes = lanes && found < plausible * expected && expected < plausible * found;
  const Real added = 1 / found;
  const Real removed = 1 / expected;
  for (int i = 0; i < count; ++i) {
    const Real up = added * change[i];
    const Real down = removed * Hs[i];
    const Row row = H + i * count;
    for (int j = i + team.rank(); j < count; j += team.size())
      set(lanes, row[j], row[j] + up * change[j] - down * Hs[j]);
  }
  team.sync();
}

/// Finds c, and takes the equalities' multipliers out of the QP.
SIPLOG_STAGE void pose_dual_qp(const Slot& slot, const DualState& state, const ExchangePacket& packet,
                               SchurArrays& arrays, Row work) {
  // A diagonal raised by round-off's share lets equalities be dependent.
  constexpr double round_off = 1e-14;
  const Tables& tables = slot.tables;
  const int count = tables.feature_count;
  const Mask lanes = slot.is(packet.exchanging);
  if (!any(slot.active() && lanes)) return;
  const Row c = slot + arrays.c;
  const Row last_c = slot + arrays.last_c;
  const Row H = slot + arrays.H;
  const Team& team = slot.team;
  const Real ratio = slot[state.aim] / slot[state.central];
  team.for_each(count, [&](int k) {
    const Real constant = slot[tables.feature_constants + k];
    const Real own = c[k] = ratio * (slot[tables.features + k] - constant) + constant;
    work[k] = last_c[k] - own;
    set(lanes, last_c[k], own);
  });
  const Row E = slot + arrays.eliminated;
  if (const Mask kept = slot.active() && lanes && !slot.is(state.refreshing); any(kept))
    update_schur_matrix(team, kept, count, slot + state.dw, work, E, H);
  // The first pass reads H, and the last one fills in the lower triangle.
  if (tables.equalities == 0)
    team.for_upper(count,
                   [=](int i, int j, int /*e*/) { E[i * count + j] = E[j * count + i] = H[i * count + j]; });
  if (tables.equalities > 0) team.copy(H, count, E);
  for (int r = 0; r < tables.equalities; ++r) {
    const ConstRow from = r == 0 ? H : E;
    const Row pivot = E + r * count;
    const Real inverse = 1 / (pivot[r] + round_off * H[r * count + r] + least_pivot);
    team.write(pivot[r], inverse);
    for (int i = r + 1; i < count; ++i) {
      const Real factor = pivot[i] * inverse;
      for (int j = i + team.rank(); j < count; j += team.size()) {
        const Real entry = E[i * count + j] = from[i * count + j] - factor * pivot[j];
        if (r + 1 == tables.equalities) E[j * count + i] = entry;
      }
      if (team.rank() == 0) c[i] -= factor * c[r];
    }
    team.sync();
  }
}

}  // namespace siplog::SIPLOG_TARGET
