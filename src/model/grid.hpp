#pragma once

#include <vector>

#include "model/model.hpp"

namespace siplog {

/// Chebyshev points in [0, 1], which crowd at the ends as the extrema of polynomials do.
std::vector<double> grid_positions(int side);

/// Chooses the points at which a row is searched, and tabulates `terms`, its terms in t alone, there.
void lay_grid(Model& model, const Statement::Row& source, const std::vector<NodeId>& terms, RowTable& row);

/// Whether the index set is the same for every instance, so that terms in t can be tabulated.
bool has_fixed_points(const Graph& graph, const Statement::Row& source);

}  // namespace siplog
