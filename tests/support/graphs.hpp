#pragma once

#include "formula/scope.hpp"

// Formulas in t alone.
namespace siplog {

inline double value_at(Graph& graph, NodeId root, double t) {
  return graph[graph.substitute(
                   root, [&](NodeId id) { return graph[id].op == Op::index ? graph.constant(t) : -1; })]
      .value;
}

inline NodeId in_t(Graph& graph, const char* text) {
  Scope scope(graph);
  scope.define("t", {}, {{}, [&](std::int64_t /*entry*/) { return graph.leaf(Op::index, 0); }});
  return scope.expression(text);
}

}  // namespace siplog
