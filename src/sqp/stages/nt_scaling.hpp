#pragma once

#include "algebra/definite.hpp"
#include "device/blocks.hpp"
#include "sqp/method.hpp"

// NT's scaling matrix W, for which W V W = F, without an eigendecomposition.
namespace siplog::SIPLOG_TARGET {

/// F, with its and V's factors and inverses.
struct FactoredIterate {
  Offset F, F_factors, V_factors, F_inverse, V_inverse;
};

/// The upper triangle of Y ends as W. The others are for work.
struct AveragingArrays {
  Offset Y, Z, factors, Z_inverse, Y_inverse;
};

/// Assembles F and factors F and V. Returns the lanes in which both are positive definite.
SIPLOG_SHARED_STAGE Mask factor_iterate(const Slot& slot, const Iterate& iterate, FactoredIterate& factored) {
  const int m = slot.tables.order;
  assemble_matrix(slot, iterate, slot + factored.F);
  const Mask primal = factor_definite(slot + factored.F, m, slot + factored.F_factors);
  const Mask dual = factor_definite(slot + iterate.V, m, slot + factored.V_factors);
  return primal && dual;
}

/// Denman and Beavers' iteration: Y = (Y + Z^-1) / 2 and Z = (Z + Y^-1) / 2 go from F and V to W and W^-1.
/// The error of the first pass is the square of the distance from the central path, so Newton's method does
/// not feel it, and only iterates far from the path get more.
///
/// Returns a decrement below which a step keeps its distance from the boundary.
SIPLOG_STAGE Real average_to_scaling(const Slot& slot, double to_boundary, ConstRow V,
                                     const FactoredIterate& factored, AveragingArrays& arrays) {
  // The largest eigenvalue of Y Z that will do. It is 1 for the exact W.
  constexpr double roughest = 2;
  const int m = slot.tables.order;
  const ConstRow F = slot + factored.F;
  const ConstRow F_inverse = slot + factored.F_inverse;
  const ConstRow V_inverse = slot + factored.V_inverse;
  const Row Y = slot + arrays.Y;
  const Row Z = slot + arrays.Z;
  Real sum = splat(0);
  Real inverse_sum = sum;
  for_upper_triangle(m, [&](int e, double weight) {
    sum += weight * (F[e] * V[e]);
    inverse_sum += weight * (F_inverse[e] * V_inverse[e]);
  });
  const Real root_sum = sqrt(sum);
  const Real root_inverse_sum = sqrt(inverse_sum);
  const Real up = 0.5 * sqrt(root_sum / root_inverse_sum);
  const Real down = 0.25 / up;
  for_upper_triangle(m, [&](int e, double /*weight*/) { Y[e] = down * F[e] + up * V_inverse[e]; });

  // Each eigenvalue x of F V / c has x + 1 / x - 2 <= spread, which bounds what |D| can do to F and V.
  const Real c = root_sum / root_inverse_sum;
  const Real spread = at_least(2 * (root_sum * root_inverse_sum - m), 0);
  const Real x = 1 + 0.5 * spread + sqrt(spread * (1 + 0.25 * spread));
  const Real room = at_most(slot.barrier(slot.tables.blocks[0]) / (c * x), 1) - (1 - to_boundary);
  const Real safe_decrement = c * square(2 * at_least(room, 0) / (1 + x));

  // A pass takes each eigenvalue x of Y Z to 1 + (x + 1 / x - 2) / 4, and the traces bound that.
  Real largest = 1 + 0.25 * spread;
  Mask rough = slot.stepping() && largest > roughest;
  if (!any(rough)) return safe_decrement;
  for_upper_triangle(m, [&](int e, double /*weight*/) { Z[e] = down * V[e] + up * F_inverse[e]; });
  const auto inverted = [&](ConstRow square, Row out) {
    factor_definite(square, m, slot + arrays.factors);
    invert_definite(slot + arrays.factors, m, out);
    return out;
  };
  while (any(rough)) {
    largest = 1 + square(largest - 1) / (4 * largest);
    const Mask again = rough && largest > roughest;
    const ConstRow Z_inverse = inverted(Z, slot + arrays.Z_inverse);
    if (any(again)) {
      const ConstRow Y_inverse = inverted(Y, slot + arrays.Y_inverse);
      for_upper_triangle(m, [&](int e, double /*weight*/) { Z[e] = 0.5 * (Z[e] + Y_inverse[e]); });
    }
    for_upper_triangle(
        m, [&](int e, double /*weight*/) { Y[e] = select(rough, 0.5 * (Y[e] + Z_inverse[e]), Y[e]); });
    rough = again;
  }
  return safe_decrement;
}

/// W = U'U. The line search has left the factors, except for fresh instances.
SIPLOG_STAGE void scale_by_averaging(const Slot& slot, const StepRule& rule, const Iterate& iterate,
                                     FactoredIterate& factored, Row U, Row safe_decrement, Row broken,
                                     AveragingArrays& arrays) {
  const int m = slot.tables.order;
  if (any(slot.fresh())) factor_iterate(slot, iterate, factored);
  invert_definite(slot + factored.F_factors, m, slot + factored.F_inverse);
  invert_definite(slot + factored.V_factors, m, slot + factored.V_inverse);
  safe_decrement[0] = average_to_scaling(slot, rule.to_boundary, slot + iterate.V, factored, arrays);
  broken[0] += flag(!factor_definite(slot + arrays.Y, m, U));
  take_root(U, m);
}

}  // namespace siplog::SIPLOG_TARGET
