#pragma once

#include "siplog/design.hpp"

namespace siplog {

/// The q-quantile of sorted values, interpolated as R and NumPy do by default.
double quantile(std::span<const double> sorted, double q);

/// Sorts the values, and sums them up.
Efficiency summarise_efficiency(std::string name, std::vector<double>& values);

/// Where the points fall, among the designs that have `size` points.
std::vector<SupportSpread> support_spread(std::span<const Design> designs, int factors, int size);

}  // namespace siplog
