#pragma once

#include <span>

#include "confirm/branch_and_bound.hpp"
#include "design/draw.hpp"

namespace siplog {

/// Newton's method on a design's points and weights together, for the mean of logdet M over one draw or many.
/// It maximises mean logdet M - p sum w, whose optimum has sum w = 1 by itself.
class Polisher {
 public:
  explicit Polisher(const DesignModel& model)
      : p_(model.regressors), factors_(model.factors), has_kinks_(model.has_kinks) {}

  /// Merges points that give the same information, and drops those that lose their weight.
  /// False if the design is singular for some draw. In later rounds, points have to be nearer to be merged.
  bool polish(std::span<Draw> draws, const Box& region, WeightedPoints& points, int round);

 private:
  [[nodiscard]] double cost(const WeightedPoints& points) const;
  double criterion(std::span<Draw> draws, const WeightedPoints& points);
  /// Returns the criterion, which is NaN if the design is singular.
  double differentiate(std::span<Draw> draws, const WeightedPoints& points);
  void add_draw(const WeightedPoints& points, double share);
  bool merge(WeightedPoints& points, double distance) const;
  bool stop_at_kinks(std::span<Draw> draws, WeightedPoints& points, double value);
  double newton_step(const WeightedPoints& points, double damping);
  [[nodiscard]] bool is_blocked(const WeightedPoints& points, int variable) const;
  void move(WeightedPoints& points) const;

  std::ptrdiff_t p_;
  int factors_;
  bool has_kinks_;
  Box region_;
  /// The variables are each point's weight and then its factors.
  std::ptrdiff_t size_ = 0;
  /// For each variable, the weight of its point, and its place in vectors_.
  std::vector<std::ptrdiff_t> owner_;
  std::vector<const double*> vector_;
  std::vector<double> gradient_;
  /// Minus the Hessian, and the mean products of the whitened regressors and their slopes.
  std::vector<double> curvature_;
  std::vector<double> mean_gram_;
  std::vector<double> vectors_;
  std::vector<double> gram_;
  std::vector<double> factor_;
  std::vector<double> step_;
  std::vector<double> scale_;
  WeightedPoints trial_;
};

}  // namespace siplog
