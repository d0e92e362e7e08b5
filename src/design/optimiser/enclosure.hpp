#pragma once

#include "design/optimiser/mean_criterion.hpp"

namespace siplog {

/// A part of a region. The sensitivity is expanded about its anchor.
struct RegionCell {
  Point lower;
  Point upper;
  Point anchor;
  /// The design's first point that may lie in it.
  std::size_t first_point = 0;
};

/// The range of each factor in the part of the cell that is in the region, widened to hold the anchor.
std::array<Interval, max_factors> ranges_in(const Region& region, const RegionCell& cell,
                                            bool within_bounds = true);

/// Encloses the sensitivity on several cells at a time. For a step h from a cell's anchor,
/// d <= value + slope'h + h'middle h + |h|'radius |h|, and d <= highest.
class SensitivityEnclosure {
 public:
  /// Cells have a width in the coordinates `with_width`, which become the `axes`.
  SensitivityEnclosure(const DesignModel& design, std::vector<int> with_width);

  void enclose(const MeanCriterion& criterion, std::span<const RegionCell> cells);
  /// For one cell, in the units of Program::work.
  [[nodiscard]] double work(const MeanCriterion& criterion) const;

  struct Terms {
    PointLanes value;
    PointLanes highest;
    /// By axis, and by the upper triangle of pairs of axes.
    std::vector<PointLanes> reach;
    std::vector<PointLanes> slope;
    std::vector<PointLanes> middle;
    std::vector<PointLanes> radius;
  };
  Terms terms;
  std::vector<int> axes;

  /// Two axes in which the regressors have a second derivative.
  struct Bend {
    int a;
    int b;
    int first_output;
  };

 private:
  struct Sweeps {
    Evaluator<PointLanes> at_anchors;
    Evaluator<BoxLanes> over_cells;
    std::vector<Bend> bends;
  };

  const DesignModel* design_;
  std::vector<Sweeps> sweeps_;
};

}  // namespace siplog
