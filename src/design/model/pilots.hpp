#pragma once

#include "problem/source.hpp"

namespace siplog {

/// The mean of a normal or uniform draw, and the median of a lognormal or loguniform one.
double centre_of(const Parameter& draw);

/// The centre of the declared parameters, and then some fixed draws from their distributions. They do not
/// depend on a seed or on a table's rows. Empty if a parameter has only a table for its values.
std::vector<std::vector<double>> pilot_draws(const std::vector<Parameter>& declared, const Source& source);

}  // namespace siplog
