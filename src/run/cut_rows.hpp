#pragma once

#include "search/matrix_bound.hpp"

namespace siplog {

/// Whether an index has room for t and v.
bool fits_cuts(std::span<const MatrixFunction> functions);

/// Adds each matrix inequality as the row -v'E(x, t)v <= 0, for the barrier method's exchange. Its number is
/// `first_number` plus the inequality's, and a box's t is a position from 0 to 1. The functions must outlive
/// it.
void add_cut_rows(Statement& statement, std::span<const MatrixFunction> functions, int first_number);

}  // namespace siplog
