#pragma once

#include <array>
#include <vector>

#include "algebra/sizes.hpp"
#include "model/limits.hpp"

namespace siplog {

/// Bernstein's bound costs the square of the degree for each halving.
constexpr int largest_bernstein_degree = 400;

using BoxPoint = std::array<double, max_box_indices>;

inline Index index_at(const BoxPoint& t) { return {t[0], t[1], t[2]}; }

/// A value that is this many times a function's ordinary size marks a pole.
constexpr double pole_ratio = 1e9;

/// What a search for the maximum of g over a box is asked.
struct MaximumQuery {
  /// A value that g is known to reach, or below which nothing matters.
  double known = 0;
  /// How far the bound may lie above the largest value found.
  double slack = 0;
  /// Values above this are violations.
  double limit = 0;
  /// The ordinary size of g, against which a pole stands out.
  double size = 1;
};

struct Maximum {
  struct Violation {
    BoxPoint t;
    double value;
    /// The size of its neighbourhood, as a fraction of the box.
    double radius;
  };

  /// The largest value found, or MaximumQuery::known.
  double value = 0;
  /// No value in the box exceeds `bound`. Only if `proved`.
  double bound = 0;
  bool proved = false;
  /// Separate peaks above the limit, highest first.
  std::vector<Violation> violations;
  /// g has no finite value at or next to `undefined_at`.
  bool undefined = false;
  BoxPoint undefined_at{};
  /// Points around which g has no bound but ordinary values, as t sin(1 / t) has at 0.
  std::vector<BoxPoint> gaps;

  void reset(const MaximumQuery& query) {
    value = bound = query.known;
    proved = true;
    undefined = false;
    violations.clear();
    gaps.clear();
  }
};

}  // namespace siplog
