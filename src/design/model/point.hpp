#pragma once

#include <algorithm>
#include <array>
#include <span>
#include <vector>

namespace siplog {

constexpr int max_factors = 12;
constexpr int max_regressors = 40;

/// A value for each factor; or for each coordinate of a region, where that is said.
using Point = std::array<double, max_factors>;

/// A point of a design, and its share of the runs.
struct WeightedPoint {
  Point t{};
  double weight = 0;
  /// While a design is polished: a bit for each coordinate in which the point lies on a kink or at a jump.
  unsigned held = 0;
};
using WeightedPoints = std::vector<WeightedPoint>;
using PointSpan = std::span<const WeightedPoint>;

inline WeightedPoints points_of(const std::vector<double>& support, const std::vector<double>& weights,
                                int factors) {
  WeightedPoints points(weights.size());
  for (std::size_t j = 0; j < points.size(); ++j) {
    std::copy_n(&support[j * factors], factors, points[j].t.begin());
    points[j].weight = weights[j];
  }
  return points;
}

/// Drops the points without weight, and makes the others' add up to 1.
inline void normalise(WeightedPoints& points) {
  std::erase_if(points, [](const WeightedPoint& point) { return !(point.weight > 0); });
  double total = 0;
  for (const WeightedPoint& point : points) total += point.weight;
  for (WeightedPoint& point : points) point.weight /= total;
}

}  // namespace siplog
