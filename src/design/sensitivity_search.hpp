#pragma once

#include "confirm/branch_and_bound.hpp"
#include "design/draw.hpp"

namespace siplog {

/// The mean over the draws of r(t)'M^-1 r(t) at each point, for the design that they last took.
std::vector<double> mean_sensitivity(std::span<Draw> draws, const WeightedPoints& points);

/// Climbs from every local maximum of the mean sensitivity on a Chebyshev grid with `side` points along each
/// factor. Returns the peaks, highest first, each with its excess over `regressors` as its value.
std::vector<Maximum::Violation> sensitivity_peaks(std::span<Draw> draws, const Box& region, int factors,
                                                  int regressors, int side);

}  // namespace siplog
