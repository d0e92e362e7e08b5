#pragma once

#include "barrier/barrier_function.hpp"
#include "siplog/result.hpp"

namespace siplog {

/// The multipliers at a centre, in units of tau: y = 1 / slack and V = F^-1, and the z that suits them.
class CentralMultipliers {
 public:
  CentralMultipliers(const FiniteProblem& problem, const BarrierFunction& barrier);

  /// Moves them by one more Newton step, which may be too small for x to take, and so removes the round-off
  /// of small slacks. For an optimum it drops those of inactive constraints. For a contradiction it drops f.
  void refine(bool for_contradiction);

  /// sum y g - F . V + z'(Gx - h) at theta = 0, at least. If it is positive and has no slope, no x is
  /// feasible.
  [[nodiscard]] double contradiction() const { return relaxation_ - problem_.barrier_order(); }
  /// How far from x, in whitened coordinates, that sum must stay positive, given the slope that it has.
  [[nodiscard]] double reach_of_contradiction() const;
  /// theta times the multipliers of the relaxation. Below 1, x is feasible without it.
  [[nodiscard]] double relaxation() const { return relaxation_; }
  /// What one rounding of every constraint's terms is worth, in the same units; and one of the objective's.
  [[nodiscard]] double constraint_round_off() const { return constraint_round_off_; }
  [[nodiscard]] double objective_round_off() const { return objective_round_off_; }
  /// How hard the proximal term holds x back, beyond the round-off of the slopes that it balances.
  [[nodiscard]] double pull() const { return pull_; }
  /// The Euclidean norm of the Lagrangian's gradient.
  [[nodiscard]] double slope() const;
  /// For each row of the model, the sum of the magnitudes.
  [[nodiscard]] std::vector<double> by_row(double factor) const;
  /// Writes `factor` times them as y, tau, constraint, z and V.
  void store(const Model& model, double factor, Result& result) const;

 private:
  void gather(const WideVector& step, bool with_objective, bool only_active);
  Wide add_inequality(const FiniteProblem::Inequality& inequality, const WideVector& step, bool only_active);
  Wide add_block(const FiniteProblem::Block& block, const WideVector& step, Wide& from_logdet);
  Wide add(const Affine& form, Wide weight);
  Wide add(const Composition& function, const WideVector& step, Wide weight, Wide s);

  const FiniteProblem& problem_;
  const BarrierFunction& barrier_;
  std::vector<double> y_;
  Vector z_;
  std::vector<std::vector<double>> V_;
  /// The Lagrangian's gradient in x and theta, and the sizes of its terms.
  WideVector gradient_;
  WideVector terms_;
  double relaxation_ = 0;
  double pull_ = 0;
  /// The relative change that the step made to V. Below 1, V is still definite.
  double correction_ = 0;
  double constraint_round_off_ = 0;
  double objective_round_off_ = 0;
  WideVector values_;
  WideVector adjoints_;
};

}  // namespace siplog
