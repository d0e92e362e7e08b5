#pragma once

#include "model/statement.hpp"

namespace siplog {

/// The same function of a row's indices, with its true value at the points where plain arithmetic loses it:
/// the limit of 0/0, as in sin(t)/t, and of t log t; and the tip of a cusp that lies between two doubles.
NodeId with_singular_points(Graph& graph, NodeId root, const Statement::Row& row);

}  // namespace siplog
