#pragma once

#include <map>

#include "design/model/region.hpp"

// Drawings in inline SVG of points that have more than two factors.
namespace siplog {

constexpr std::size_t most_charted_points = 80;

/// A row for each point and a column for each factor, and last the weights or runs.
std::string point_chart(const Region& region, WeightedPoints points, bool in_runs);

/// The triangle of a mixture of three components, each from its least share.
class Ternary {
 public:
  static bool suits(const Region& region);
  explicit Ternary(const Region& region);

  void dot(const Point& t, double radius, int series, double opacity);
  /// Darkens the small cell around t to at least this opacity.
  void shade(const Point& t, double opacity);
  [[nodiscard]] std::string svg() const;

 private:
  [[nodiscard]] std::pair<double, double> place_of(const Point& t) const;

  const Region& region_;
  /// How far each component can rise above its lower end.
  std::array<double, 3> spans_{};
  std::map<std::pair<int, int>, double> cells_;
  std::string marks_;
};

}  // namespace siplog
