#pragma once

#include "barrier/barrier_function.hpp"
#include "barrier/contact_points.hpp"
#include "siplog/result.hpp"

namespace siplog {

/// The multipliers at a centre, in units of tau: y = 1 / slack and V = F^-1, and the z that suits them.
class CentralMultipliers {
 public:
  CentralMultipliers(const FiniteProblem& problem, const BarrierFunction& barrier);

  /// Moves them by one more Newton step, which may be too small for x to take, and so removes the round-off
  /// of small slacks. It drops those of inactive constraints.
  void refine_for_optimum();
  /// Drops f and the negligible multipliers, and moves the others until their slopes cancel. False if that
  /// leaves V indefinite.
  bool refine_for_contradiction();

  /// sum y g - F . V + z'(Gx - h) at theta = 0. If it is positive and has no slope, no x is feasible.
  [[nodiscard]] Contradiction contradiction() const;
  /// Where the slopes were taken.
  [[nodiscard]] const WideVector& tangent_point() const { return tangent_point_; }
  /// Whether a term counts there by its lower bound, and not by its tangent at x.
  [[nodiscard]] bool has_flattened_terms() const { return flattened_ > 0; }
  /// theta times the multipliers of the relaxation. Below 1, x is feasible without it.
  [[nodiscard]] double relaxation() const { return relaxation_; }
  /// What one rounding of every constraint's terms is worth, in the same units; and one of the objective's.
  [[nodiscard]] double constraint_round_off() const { return constraint_round_off_; }
  [[nodiscard]] double objective_round_off() const { return objective_round_off_; }
  /// How hard the proximal term holds x back, beyond the round-off of the slopes that it balances.
  [[nodiscard]] double pull() const { return pull_; }
  /// The Euclidean norm of the Lagrangian's gradient.
  [[nodiscard]] double slope() const;
  /// `factor` times z and the y that are not 0.
  [[nodiscard]] std::vector<Multiplier> listed(double factor) const;
  /// Writes `factor` times these multipliers and V as y, tau, constraint, z and V.
  void store(const Model& model, std::span<const Multiplier> multipliers, double factor,
             Result& result) const;

 private:
  enum class Kept { all, active, contradicting };

  void gather(const WideVector& step, Kept kept);
  Wide add_inequality(const FiniteProblem::Inequality& inequality, const WideVector& step);
  Wide add_equalities();
  void flatten_negligible_terms(const Composition& g, Wide y);
  void drop_negligible_entries(const FiniteProblem::Block& block, WideVector& V) const;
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
  WideVector tangent_point_;
  double relaxation_ = 0;
  double pull_ = 0;
  Kept kept_ = Kept::all;
  /// In a contradiction: a multiplier that is worth less is dropped; and what the flattened terms were worth.
  double negligible_ = 0;
  double flattened_ = 0;
  /// The relative change that the step made to V. Below 1, V is still definite.
  double correction_ = 0;
  double constraint_round_off_ = 0;
  double objective_round_off_ = 0;
  WideVector values_;
  WideVector adjoints_;
};

}  // namespace siplog
