#pragma once

#include "design/region.hpp"

namespace siplog {

/// value + slope'h + h'H h, on the box from `lower` to `upper`, which holds h = 0.
struct BoxQuadratic {
  int size;
  double value;
  Point slope;
  std::array<Point, max_factors> H;
  Point lower;
  Point upper;

  /// An upper bound of its maximum. It works no harder than it must to bring that down to `enough`.
  [[nodiscard]] double bound(double enough) const;
};

}  // namespace siplog
