#pragma once

#include <functional>

#include "search/branch_and_bound.hpp"

namespace siplog {

/// The local maxima of values on a grid, the first axis varying fastest, that may rise above the floor
/// between its points: at most `most`, the highest first. Without axes, each point stands alone.
std::vector<int> grid_peaks(std::span<const double> values, int axes, int side, double floor,
                            std::size_t most);

/// Point k of a sequence that fills the unit box evenly, and starts with its corners.
BoxPoint halton_position(int indices, unsigned k);

/// A climb's step is divided by `shrinkage` after a pass that gains at most this share of the value.
struct Climb {
  int passes = 200;
  double least_gain = 0;
  double shrinkage = 2;
  /// In half widths. The value of a smooth peak is then exact to round-off.
  double finest_step = 1e-10;
};

/// Moves a peak uphill by compass search, with steps that start at its radius.
void climb(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
           Maximum::Violation& peak, Climb rule = {});

/// For a function that can only be called: a fine grid, then a search around its highest peaks. Never a
/// proof.
void sample_maximum(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
                    const MaximumQuery& query, Maximum& found);

}  // namespace siplog
