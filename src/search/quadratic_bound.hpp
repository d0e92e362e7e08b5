#pragma once

#include <array>

namespace siplog {

/// value + slope'h + h'H h, on the box from `lower` to `upper`, which holds h = 0.
struct BoxQuadratic {
  static constexpr int max_size = 12;
  using Point = std::array<double, max_size>;

  int size;
  double value;
  Point slope;
  std::array<Point, max_size> H;
  Point lower;
  Point upper;

  /// An upper bound of its maximum. It works no harder than it must to bring that down to `enough`.
  [[nodiscard]] double bound(double enough) const;
};

}  // namespace siplog
