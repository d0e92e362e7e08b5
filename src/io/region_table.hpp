#pragma once

#include "io/csv.hpp"
#include "siplog/design.hpp"

namespace siplog {

/// Makes a table's rows the allowed points of a problem whose formulas have been read. The columns that they
/// name are its factors. A column that is mostly text has text levels, in the order in which they first
/// appear.
void take_allowed_points(CsvTable table, const Place& place, DesignProblem& problem);

/// Reads such a table, with its cells.
CsvTable read_allowed_points(const std::string& path);

}  // namespace siplog
