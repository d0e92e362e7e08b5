#pragma once

#include "design/optimiser/mean_criterion.hpp"

namespace siplog {

/// The criterion to second order. Its variables are the points' weights, and then the directions in which
/// points with weight are free to move.
class NewtonModel {
 public:
  explicit NewtonModel(const DesignModel& design);

  /// The criterion must have taken these points.
  void build(MeanCriterion& criterion, PointSpan points);

  [[nodiscard]] int size() const { return static_cast<int>(owners.size()); }
  /// For a < b too.
  [[nodiscard]] double curvature(int a, int b) const {
    return curvature_[std::min(a, b) * size() + std::max(a, b)];
  }
  /// How unlike the information of two points is, from 0 to 2 or so. Points are compared by their regressors,
  /// not their places, so the factors' units do not matter.
  [[nodiscard]] double distance(int i, int j) const;

  /// For each variable, its point; and d there, or its slope along the direction.
  std::vector<int> owners;
  std::vector<double> slopes;
  /// For each direction: its coordinates, the second derivative of d along it, and the part |G r'|^2 of that.
  std::vector<Point> directions;
  std::vector<double> bends;
  std::vector<double> reaches;
  /// For each point, the limits that hold it.
  std::vector<Region::Binding> bindings;

 private:
  void expand_sensitivity(MeanCriterion& criterion, PointSpan points);
  void tabulate_vectors(const Scenario& scenario, PointSpan points);
  void add_products(const MeanCriterion& criterion, const Scenario& scenario);
  void add_own_curvature(PointSpan points);

  const DesignModel* design_;
  std::vector<Evaluator<PointLanes>> expansions_;
  std::vector<Evaluator<PointLanes>> slopes_;
  int points_ = 0;
  std::ptrdiff_t stride_ = 0;
  /// For each point, the mean of (G r)'G times r and each of its derivatives.
  std::vector<double> expansion_;
  /// Minus the Hessian's upper triangle.
  std::vector<double> curvature_;
  std::vector<double> overlaps_;
  std::vector<double> scales_;
  std::vector<double> vectors_;
  std::vector<double> whitened_;
  std::vector<double> projected_;
  std::vector<double> products_;
  std::vector<double> projected_products_;
};

}  // namespace siplog
