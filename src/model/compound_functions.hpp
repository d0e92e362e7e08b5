#pragma once

#include "model/graph.hpp"

namespace siplog {

/// The same function, with one operation for each log of a sum of exponentials and each u log(u / v). Those
/// do not overflow, and have values at the ends of their domains.
NodeId with_compound_functions(Graph& graph, NodeId root);

/// An expression as a factor that does not read x, times the rest.
Term split_factor(Graph& graph, NodeId expression);

}  // namespace siplog
