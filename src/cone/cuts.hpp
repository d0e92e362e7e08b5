#pragma once

#include <span>
#include <vector>

#include "model/limits.hpp"
#include "siplog/result.hpp"

namespace siplog {

/// A constraint's multiplier at one index: a number, or a whole square.
struct PointMultiplier {
  Index t;
  std::vector<double> V;
};

struct CutShape {
  int constraint;
  int indices;
  int order;
  /// The numbers in each tau of the result.
  int width;
};

/// Appends the cuts v'E(t)v >= 0 of a matrix inequality to a result, where V = sum y v v'. The squares are
/// lost.
void list_cuts(std::span<PointMultiplier> points, CutShape shape, Result& result);

/// Points that close in on one contact become one, at their centre of weight. `reach` is, for each index, how
/// far that may move the weight, in the root mean square.
void merge_neighbours(std::vector<PointMultiplier>& points, std::span<const double> reach);

}  // namespace siplog
