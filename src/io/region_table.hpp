#pragma once

#include "io/input_files.hpp"
#include "siplog/design.hpp"

namespace siplog {

/// Makes a table's rows the allowed points of a problem whose formulas have been read. The columns that they
/// name are its factors. A column that is mostly text has text levels, in the order in which they first
/// appear.
void read_allowed_points(InputFiles& files, const std::string& path, DesignProblem& problem);

}  // namespace siplog
