#pragma once

#include <Random123/philox.h>

#include "problem/families.hpp"
#include "sqp/stages/trace_centre.hpp"

// LSIPLOG's instances. A0 and A are drawn again and again, until the optimum without the semi-infinite
// constraint breaks that constraint by 1e-3 at one of 21 points. This is the paper's rule.
namespace siplog::SIPLOG_TARGET {

/// A candidate consists of the upper triangles of A0 and then of each A_l.
SIPLOG_STAGE int lsiplog_entries(int m) { return (lsiplog_terms + 1) * triangle(m); }

/// Where parameter p of an instance, whose matrices are whole, lies among a candidate's triangles.
SIPLOG_STAGE int entry_of_parameter(int p, int m) {
  const int i = p / m % m;
  const int j = p % m;
  return p / (m * m) * triangle(m) + (i < j ? packed(i, j, m) : packed(j, i, m));
}

/// Calls take(w, entry) for entries first + w of a candidate, with w from 0 to 3. They are odd multiples of
/// 2^-32. Changing any of this would change every user's instances.
template <class Take>
SIPLOG_INLINED_STAGE void draw_lsiplog_block(std::uint64_t seed, std::uint64_t instance,
                                             std::uint32_t attempt, std::uint32_t first, Take take) {
  using Generator = r123::Philox4x32_R<7>;
  const auto half = [](std::uint64_t word, unsigned which) {
    return static_cast<std::uint32_t>(word >> 32U * which);
  };
  const Generator::ctr_type words =
      Generator()({{first, half(instance, 0), half(instance, 1), attempt}}, {{half(seed, 0), half(seed, 1)}});
  SIPLOG_UNROLL
  for (int w = 0; w < 4; ++w) take(w, (static_cast<std::int32_t>(words.v[w]) + 0.5) * 0x1p-31);
}

SIPLOG_STAGE int rejection_work(int m) { return 2 * m * m + 3 * m + lsiplog_terms; }

/// Whether a candidate is kept. That optimum is X = mu (z I - A0)^-1.
SIPLOG_STAGE Mask is_cut_off(ConstRow entries, int m, double mu, Row work, const Team& team = {}) {
  // Below this, X is its limit for the rule's purposes, and z I - A0 would be singular to round-off.
  constexpr double least_mu = 1e-12;
  constexpr int points = 21;
  const Row A0 = work;
  const Row X = work + m * m;
  team.for_upper(m, [=](int i, int j, int e) { A0[i * m + j] = -entries[e]; });
  shift_to_unit_trace(A0, m, splat(mu > least_mu ? mu : least_mu), X, team);
  invert_square(team, A0, m, Mask{}, A0, X);
  Real trace = splat(0);
  team.for_upper(m, [&](int i, int j, int e) {
    A0[e] = (i == j ? 1 : 2) * X[i * m + j];
    if (i == j) trace += X[i * m + i];
  });
  trace = team.sum(trace);
  dot_columns(A0, entries + triangle(m), triangle(m), lsiplog_terms, X, 0, team);
  Real coefficients[lsiplog_terms];
  SIPLOG_UNROLL
  for (int l = 0; l < lsiplog_terms; ++l) coefficients[l] = X[l];
  Real lowest = coefficients[0];
  for (int i = 1; i < points; ++i) {
    Real value = splat(0);
    SIPLOG_UNROLL
    for (int l = lsiplog_terms - 1; l >= 0; --l) value = value * (0.05 * i) + coefficients[l];
    lowest = min(lowest, value);
  }
  return lowest <= -1e-3 * trace;
}

}  // namespace siplog::SIPLOG_TARGET
