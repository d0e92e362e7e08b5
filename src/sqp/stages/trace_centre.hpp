#pragma once

#include "algebra/tiles.hpp"

// The minimum of C . X - mu logdet X over trace X = 1, which is X = mu (C + z I)^-1.
namespace siplog::SIPLOG_TARGET {

/// The z for which mu (z I - T)^-1 has the trace 1, for a tridiagonal T. It is the largest root of p - mu p',
/// where p is T's characteristic polynomial, and Laguerre's method falls to it from above.
SIPLOG_STAGE Real multiplier_of_trace(ConstRow diagonal, ConstRow off, int m, Real mu) {
  constexpr int most_passes = 50;
  Real top = splat(0);
  for (int i = 0; i < m; ++i)
    top = max(top, abs(diagonal[i]) + abs(off[i]) + (i > 0 ? abs(off[i - 1]) : splat(0)));
  // In units of that bound, p stays in range.
  const Real scale = top + m * mu;
  const Real inverse = 1 / scale;
  const Real weight = mu * inverse;
  Real z = splat(1);
  Mask falling = z > 0;
  for (int pass = 0; pass < most_passes && any(falling); ++pass) {
    // The Taylor coefficients at z of the last two leading minors.
    Real p[4] = {splat(1), splat(0), splat(0), splat(0)};
    Real before[4] = {};
    for (int i = 0; i < m; ++i) {
      const Real gap = z - inverse * diagonal[i];
      const Real coupling = i > 0 ? square(inverse * off[i - 1]) : splat(0);
      SIPLOG_UNROLL
      for (int k = 3; k >= 0; --k) {
        const Real next = gap * p[k] - coupling * before[k] + (k > 0 ? p[k > 0 ? k - 1 : 0] : splat(0));
        before[k] = p[k];
        p[k] = next;
      }
    }
    const Real q = p[0] - weight * p[1];
    const Real first = (p[1] - 2 * weight * p[2]) / q;
    const Real second = square(first) - (2 * p[2] - 6 * weight * p[3]) / q;
    const Real step = m / (first + sqrt(at_least((m - 1) * (m * second - square(first)), 0)));
    falling = falling && q > 0 && step > 0;
    set(falling, z, z - step);
    falling = falling && step > 1e-14;
  }
  return z * scale;
}

/// Replaces the upper triangle of C with that of C + z I. `work` holds m^2 + 3 m numbers.
SIPLOG_STAGE void shift_to_unit_trace(Row C, int m, Real mu, Row work, const Team& team = {}) {
  const Tridiagonal form = tridiagonal_form(
      team, m, [=](int i, int j, int /*e*/) { return -C[i * m + j]; }, work);
  const Real z = multiplier_of_trace(form.diagonal, form.off, m, mu);
  team.for_each(m, [=](int i) { C[i * m + i] += z; });
}

}  // namespace siplog::SIPLOG_TARGET
