#pragma once

#include "design/optimiser/enclosure.hpp"
#include "search/quadratic_bound.hpp"

namespace siplog {

/// Proves that the sensitivity stays below a limit in the whole region. It takes each combination of levels
/// in turn, and splits the continuous factors' box until every cell's enclosure is below the limit.
class SensitivityBound {
 public:
  struct Query {
    /// A point above `violated` refutes the limit, and a cell below `enough` is settled.
    double violated;
    double enough;
    /// In the units of Program::work.
    double most_work;
  };
  struct Answer {
    bool proved = false;
    /// The bound, if it is proved; and the highest value that was seen.
    double bound = 0;
    double highest = 0;
    /// With d as their weights.
    WeightedPoints violations;
    /// Some cell as small as round-off had no bound, as at a jump or a pole.
    bool has_gap = false;
    std::optional<Point> undefined;
  };

  explicit SensitivityBound(const DesignModel& design);

  /// The criterion must have taken the design.
  Answer& prove(MeanCriterion& criterion, PointSpan design, const Query& query);

 private:
  void note(const Point& t, double value);
  void check_points(MeanCriterion& criterion);
  RegionCell& push(const RegionCell& cell);
  /// Drops the last waiting cell if it is outside the region.
  void anchor_last();
  void split(const RegionCell& cell, int axis);
  std::span<const RegionCell> take_waiting();
  [[nodiscard]] bool is_outside(const RegionCell& cell);
  [[nodiscard]] double bound_on_limits(const RegionCell& cell, const Point& reach);
  void assess(const RegionCell& cell, int lane, double& work);

  const DesignModel* design_;
  /// The levels, and the ends of the factors in which d is convex.
  Combinations corners_;
  SensitivityEnclosure enclosure_;
  /// The factor of each axis.
  std::vector<int> factors_;
  PointSpan support_;
  Query query_{};
  Answer answer_;
  /// A stack, of which the first `waiting_` are in use.
  std::vector<RegionCell> cells_;
  std::size_t waiting_ = 0;
  std::array<RegionCell, sweep_width> current_{};
  Evaluator<BoxLanes> ranges_;
  Evaluator<BoxLanes> expansion_ranges_;
  BoxQuadratic quadratic_{};
};

/// Looks between the grid's points for one at which the regressors have no value, or grow without limit.
std::optional<Point> find_pole(const DesignModel& design, const Scenario& scenario);

}  // namespace siplog
