#pragma once

#include "design/optimiser/mean_criterion.hpp"

namespace siplog {

/// Looks for points where the sensitivity of the design that the criterion has taken is above a limit. What
/// it returns are points, the highest first, each with d as its weight.
class SensitivitySearch {
 public:
  /// The local maxima on the grid.
  WeightedPoints& scan(MeanCriterion& criterion, const RegionGrid& grid);
  /// Climbs from at most `most` of the points, each until it is plain on which side of the limit its peak is.
  /// With `jumps` they also try other levels, and other parts of each range.
  void climb(MeanCriterion& criterion, WeightedPoints& peaks, std::size_t most, double step, bool jumps,
             double limit);

  /// A point at which d was not finite.
  std::optional<Point> undefined;

 private:
  struct Climber {
    double step;
    bool jumps;
    /// Where its trials end.
    std::size_t end = 0;
  };

  WeightedPoints peaks_;
  std::vector<char> lower_;
  std::vector<Climber> climbers_;
  WeightedPoints trials_;
};

void sort_by_weight(WeightedPoints& points);
bool is_near_any(const Region& region, std::span<const WeightedPoint> points, const Point& t, double reach);

}  // namespace siplog
