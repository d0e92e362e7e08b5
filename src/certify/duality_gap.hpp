#pragma once

#include <memory>

#include <span>
#include <vector>
#include "certify/tangent.hpp"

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
/// into y, z and V, and into the tangents of the functions that curve. The result is checked against the
/// data: the signs of y and V, and what remains of the slope. None of that depends on the coordinates.
///
/// Where convexity is not proved, a convexified quadratic model stands in for the tangents.
class DualityGap {
 public:
  /// The instance holds x, V and current features. `logdet_term` is mu logdet F, and `scale` is the size of
  /// the objective. NaN if no multipliers near these give a bound.
  double bound(Instance& instance, std::span<const Multiplier> multipliers, double mu, double logdet_term,
               double scale);

 private:
  double gap_of_one_matrix(Instance& instance, std::span<const Multiplier> multipliers, double mu,
                           double logdet_term);
  void take_slope(Instance& instance, std::span<const Multiplier> multipliers, std::vector<double>& slope);
  void take_tangents(Instance& instance, std::span<const Multiplier> multipliers, double scale);
  void take_multipliers(Instance& instance, std::span<const Multiplier> multipliers);
  bool move_by_least_squares(Instance& instance, std::span<const Multiplier> multipliers, double scale);
  void form_gram(Instance& instance, std::span<const Multiplier> multipliers);
  bool factor_gram();
  void apply_correction(Instance& instance);
  /// Leaves the slope with the tangents' in `correction_`.
  void add_tangents_to_slope(double* terms);
  [[nodiscard]] Tangent* tangent_of(std::size_t j) const {
    return j < tangents_.size() ? tangents_[j].get() : nullptr;
  }
  bool predicts_slope(Instance& instance, std::span<const Multiplier> multipliers, double steps);
  double excess_over_tangents(Instance& instance);
  double fall_of_model(Instance& instance, std::span<const Multiplier> multipliers, double scale,
                       double round_off);
  double complementarity(Instance& instance, std::span<const Multiplier> multipliers, double mu);

  std::ptrdiff_t n_ = 0;
  bool convex_ = false;
  std::vector<Multiplier> balanced_;
  /// For each multiplier, and then for the objective; null where the function is affine or has none.
  std::vector<std::unique_ptr<Tangent>> tangents_;
  /// The Lagrangian's gradient without those, and the sizes of all its terms.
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
