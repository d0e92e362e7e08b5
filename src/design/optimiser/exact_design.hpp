#pragma once

#include "design/optimiser/finisher.hpp"

namespace siplog {

/// Whole numbers of runs near `runs` times the weights, by Pukelsheim and Rieder's efficient apportionment.
std::vector<int> apportion(const std::vector<double>& weights, int runs);

/// The best design of `runs` runs that an exchange of points finds for the finisher's draws, from the rounded
/// `optimum` and from seeded starts. Its weights are multiples of 1 / runs.
WeightedPoints find_exact_design(Finisher& finisher, const WeightedPoints& optimum, int runs);

}  // namespace siplog
