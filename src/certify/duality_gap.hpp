#pragma once

#include <span>
#include <vector>

#include "certify/allowances.hpp"
#include "model/instance.hpp"

namespace siplog {

/// A constraint at one index, with its multiplier.
struct Multiplier {
  int row;
  Index t;
  double value;
};

/// Bounds how far an iterate's objective lies above the optimum, by weak duality.
///
/// Multipliers give a bound only if they leave no slope in the Lagrangian. So the slope that is left is moved
/// into y, z and V, and into a Newton step where the Lagrangian curves. The result is checked against the
/// data: the signs of y and V, and what remains of the slope. None of that depends on the coordinates.
class DualityGap {
 public:
  /// The instance holds x, V and current features. `logdet_term` is mu logdet F, and `scale` is the size of
  /// the objective. NaN if no multipliers near these give a bound.
  double bound(Instance& instance, std::span<const Multiplier> multipliers, double mu, double logdet_term,
               double scale);

 private:
  void take_slope(Instance& instance, std::span<const Multiplier> multipliers, std::vector<double>& slope);
  void take_multipliers(Instance& instance, std::span<const Multiplier> multipliers);
  bool move_by_least_squares(Instance& instance, std::span<const Multiplier> multipliers, double scale);
  void form_gram(Instance& instance, std::span<const Multiplier> multipliers);
  bool factor_gram();
  void apply_correction(const Instance& instance);
  bool predicts_slope(Instance& instance, std::span<const Multiplier> multipliers, double steps);
  double complementarity(Instance& instance, std::span<const Multiplier> multipliers, double mu);

  std::ptrdiff_t n_ = 0;
  /// The Lagrangian's gradient, and the sizes of its terms.
  std::vector<double> slope_;
  std::vector<double> terms_;
  /// For each multiplier: its value, g, the gradient of g, and how freely the value may change.
  std::vector<double> y_;
  std::vector<double> g_;
  std::vector<double> normals_;
  std::vector<double> freedom_;
  std::vector<double> V_;
  /// The Lagrangian's Hessian, what was added to its diagonal, its weight beside the multipliers, and the
  /// Newton step.
  std::vector<double> hessian_;
  std::vector<double> shift_;
  double curvature_weight_ = 0;
  std::vector<double> step_;
  std::vector<double> gram_;
  std::vector<double> factor_;
  std::vector<double> correction_;
  std::vector<double> work_;
  std::vector<double> square_;
};

}  // namespace siplog
