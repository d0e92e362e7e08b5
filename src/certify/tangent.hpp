#pragma once

#include "certify/atom_tangent.hpp"
#include "model/curvature_rules.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// An affine function of x that lies below a convex one wherever the constraints hold. It has a tangent for
/// each atom, and these need not touch at one point. So it can take any slope that the function has anywhere,
/// however the curvature changes on the way.
class Tangent : Immovable {
 public:
  /// It starts at x. Values that differ by less than `negligible` are as good as equal.
  Tangent(AtomTree<Wide> function, std::span<const double> x, double negligible);

  /// Whether x has left the ranges of the sums across the pole of a negative power, where the function is not
  /// the convex one.
  [[nodiscard]] bool is_past_pole(std::span<const Behaviour> sums) const;
  /// Adds `weight` times its slope; and the magnitudes of the terms of that, unless `terms` is null.
  void add_slope(double weight, double* slope, double* terms);
  /// Adds `weight` times the function's Hessian at x to the upper triangle of a square.
  void add_hessian(double weight, std::vector<double>& square);
  /// Changes its slope as Newton's method expects that of the function to change along the step.
  void turn(std::span<const double> step);
  /// How far it lies below the function at x. NaN if the atoms have no tangents with their slopes.
  [[nodiscard]] double excess();

 private:
  using Sparse = std::vector<std::pair<int, Wide>>;

  /// Calls visit(tangent, its weight in the function) from the outermost atom in. It leaves `weights_`.
  template <class Visit>
  void from_outside(Visit visit);
  /// The sum of the gradients of the atom's operands, each times factor(operand).
  template <class Factor>
  void add_gradients(const AtomTangent& tangent, const std::vector<Sparse>& gradients, Factor factor,
                     Sparse& out) const;

  AtomTree<Wide> function_;
  std::ptrdiff_t n_;
  /// For each sum, those of its atoms; and its weight in the function.
  std::vector<std::vector<AtomTangent>> tangents_;
  std::vector<Wide> weights_;
};

}  // namespace siplog
