#pragma once

#include "algebra/tiles.hpp"
#include "certify/allowances.hpp"
#include "model/evaluation.hpp"

namespace siplog::SIPLOG_TARGET {

/// mu logdet of a square, which is lost. NaN unless it is positive definite.
SIPLOG_STAGE Real weighted_logdet(Row matrix, int m, double mu, const Team& team = {}) {
  return mu * determinant_of(
                  team, m, [=](int i, int j, int /*e*/) { return matrix[i * m + j]; }, matrix)
                  .logarithm;
}

/// If x is the one matrix variable, but for scalars in which f + sum y g has no slope, its gradient is a V
/// for which the Lagrangian is flat. Then the gap is F . V - mu (m + logdet(V / mu)) - `rest`, where `rest`
/// is sum y g + mu logdet F.
SIPLOG_STAGE Real gap_of_matrix_variable(const Registers& slot, ConstRow x, ConstRow gradient, Real rest,
                                         double mu, Row V) {
  const Tables& tables = slot.tables;
  const BlockTable& block = tables.blocks[0];
  const int m = block.order;
  const ConstRow slopes = gradient + tables.matrix_start;
  Real product = slot.team.dot(gradient, x, tables.n);
  const int* starts = slot.list(block.starts);
  for (int e = starts[block.variable_count]; e < starts[block.variable_count + 1]; ++e) {
    const int* pair = slot.list(block.pairs) + 2 * e;
    product += slot[block.values + e] * slopes[packed(pair[0], pair[1], m)];
  }
  // The families have an optimum whatever their data.
  const double kept = mu > 0 && !tables.absolute ? 1 - definite_margin : 1;
  const auto entry = [=](int i, int j, int e) { return (i == j ? kept : 0.5) * slopes[e]; };
  const Real conjugate =
      -mu * determinant_of(slot.team, m, entry, V).logarithm - (mu > 0 ? mu * m * (1 - std::log(mu)) : 0);
  const Real terms = slot.team.sum_of(tables.n, [&](int e) { return abs(gradient[e] * x[e]); });
  return abs(product + conjugate - rest) + 2 * std::numeric_limits<double>::epsilon() * terms;
}

}  // namespace siplog::SIPLOG_TARGET
