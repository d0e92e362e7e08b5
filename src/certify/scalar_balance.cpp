#include "certify/scalar_balance.hpp"

#include "algebra/dense.hpp"
#include "certify/allowances.hpp"
#include "certify/duality_gap.hpp"

namespace siplog {
namespace {

constexpr int balancing_passes = 4;
/// Added to the diagonal, relatively, so that scalars can be dependent.
constexpr double balance_round_off = 1e-14;
/// A multiplier that one pass takes down to this share of itself was meant to be 0.
constexpr double vanished_share = 1e-9;

/// The slopes in the scalars of each multiplier's row, one row after the other.
std::vector<double> slopes_in_scalars(Instance& instance, std::span<const Multiplier> multipliers) {
  const Tables& tables = instance.model().tables;
  std::vector<double> slopes(multipliers.size() * tables.scalars);
  double* own = slopes.data();
  for (const Multiplier& one : multipliers) {
    instance.constraint(tables.rows[one.row], one.t);
    instance.for_slopes(tables.rows[one.row], one.t, [&](int k, double weight) {
      for (int s = 0; s < tables.scalars; ++s)
        own[s] += weight * instance[tables.feature_values + k * tables.n + tables.scalar(s)];
    });
    own += tables.scalars;
  }
  return slopes;
}

/// Writes the slope of f + sum y g in each scalar, and returns whether all are round-off.
bool take_imbalance(const Instance& instance, std::span<const Multiplier> multipliers,
                    std::span<const double> slopes, std::vector<double>& imbalance) {
  const Tables& tables = instance.model().tables;
  bool balanced = true;
  for (int s = 0; s < tables.scalars; ++s) {
    imbalance[s] = instance[tables.linear + tables.scalar(s)];
    double terms = std::abs(imbalance[s]);
    for (std::size_t j = 0; j < multipliers.size(); ++j) {
      const double term = multipliers[j].value * slopes[j * tables.scalars + s];
      imbalance[s] += term;
      terms += std::abs(term);
    }
    balanced = balanced && std::abs(imbalance[s]) <= round_off_share * terms;
  }
  return balanced;
}

/// The square of how far a multiplier may move. That of an equality may also leave 0.
double freedom_of(const Instance& instance, const Multiplier& one) {
  const Tables& tables = instance.model().tables;
  const double natural = instance[tables.record.objective_unit] * instance[tables.record.row_norm + one.row];
  return one.value * one.value + (one.row < tables.equalities ? natural * natural : 0);
}

}  // namespace

bool balance_scalars(Instance& instance, std::span<Multiplier> multipliers) {
  const Tables& tables = instance.model().tables;
  const std::size_t count = tables.scalars;
  const std::vector<double> slopes = slopes_in_scalars(instance, multipliers);
  std::vector<double> imbalance(count);
  std::vector<double> gram;
  for (int pass = 0; !take_imbalance(instance, multipliers, slopes, imbalance); ++pass) {
    if (pass == balancing_passes) return false;
    gram.assign(count * count, 0.0);
    for (std::size_t j = 0; j < multipliers.size(); ++j) {
      const double* own = &slopes[j * count];
      for (std::size_t s = 0; s < count; ++s)
        add_scaled(freedom_of(instance, multipliers[j]) * own[s], own, &gram[s * count], tables.scalars);
    }
    for (std::size_t s = 0; s < count; ++s) {
      double& diagonal = gram[s * count + s];
      diagonal = diagonal > 0 ? (1 + balance_round_off) * diagonal : 1;
    }
    if (!cholesky(gram.data(), tables.scalars)) return false;
    solve_forward(gram.data(), tables.scalars, imbalance.data());
    solve_backward(gram.data(), tables.scalars, imbalance.data());
    for (std::size_t j = 0; j < multipliers.size(); ++j) {
      Multiplier& one = multipliers[j];
      const double moved =
          one.value - freedom_of(instance, one) * dot(&slopes[j * count], imbalance.data(), tables.scalars);
      const double kept = one.row < tables.equalities ? std::abs(moved) : moved;
      one.value = kept < vanished_share * std::abs(one.value) ? 0 : moved;
    }
  }
  return true;
}

}  // namespace siplog
