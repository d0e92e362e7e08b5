#pragma once

#include "design/optimiser/newton_model.hpp"

namespace siplog {

/// Newton's method on a design's points and weights together. It merges points where that loses nothing, and
/// drops those that lose their weight.
class Polisher {
 public:
  enum class Weights { free, fixed };

  explicit Polisher(const DesignModel& design) : design_(&design), model_(design) {}

  /// Stops once d is level and flat at the points, to this share of the criterion's size. Returns the
  /// criterion, which has then taken the design; or NaN if it is singular.
  double polish(MeanCriterion& criterion, WeightedPoints& points, double accuracy,
                Weights weights = Weights::free);

  /// The steps that it has taken.
  int steps = 0;

 private:
  /// A limit of the region that a point's step ends on, in terms of its `count` variables from `first` on.
  struct Contact {
    int first;
    int count;
    std::ptrdiff_t number = 0;
    HalfSpace limit{};
  };

  [[nodiscard]] double residual(const WeightedPoints& points, double size) const;
  bool merge(MeanCriterion& criterion, WeightedPoints& points, double& value);
  bool solve(MeanCriterion& criterion, const WeightedPoints& points, double damping, bool convexified);
  bool add_contacts(const WeightedPoints& points);
  bool find_step(MeanCriterion& criterion, const WeightedPoints& points, double damping);
  void move(WeightedPoint& point, int variable, double length) const;
  void take_step(WeightedPoints& points) const;
  bool stop_at_kinks(MeanCriterion& criterion, WeightedPoints& points);

  const DesignModel* design_;
  NewtonModel model_;
  Weights weights_ = Weights::free;
  double level_ = 0;
  /// The variables that the step may change; the others are those of points that it drops.
  std::vector<int> free_;
  std::vector<int> dropped_;
  std::vector<Contact> contacts_;
  std::vector<HalfSpace> limits_;
  std::vector<double> step_;
  /// What the step gains to first order.
  double rise_ = 0;
  std::vector<double> matrix_;
  std::vector<double> solution_;
  std::vector<double> balance_;
  WeightedPoints trial_;
};

}  // namespace siplog
