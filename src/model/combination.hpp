#pragma once

#include <algorithm>
#include <vector>

#include "model/graph.hpp"

namespace siplog {

/// number + node, where the node does not read x. Numbers stay out of the graph, which a large data matrix
/// would fill.
struct Coefficient {
  double number = 0;
  NodeId node = Graph::zero;

  [[nodiscard]] bool is_constant() const { return node == Graph::zero; }
  [[nodiscard]] bool is_zero() const { return is_constant() && number == 0; }
  NodeId in(Graph& graph) const { return graph.add(graph.constant(number), node); }
};

/// An expression as a constant plus multiples of atoms: variables, and operations that are not linear in x.
struct Combination {
  struct Part {
    NodeId atom;
    Coefficient coefficient;
  };
  std::vector<Part> parts;
  Coefficient constant;

  [[nodiscard]] bool is_affine(const Graph& graph) const {
    return std::all_of(parts.begin(), parts.end(),
                       [&](const Part& part) { return graph[part.atom].op == Op::variable; });
  }
  NodeId in(Graph& graph) const;
};

/// Finds combinations, in a time that goes with the expression's own size.
class Combiner {
 public:
  explicit Combiner(Graph& graph) : graph_(graph), place_(graph.places()) {}

  /// `scale` times the expression.
  Combination operator()(NodeId root, Coefficient scale = {1});
  Coefficient times(Coefficient coefficient, NodeId factor);

 private:
  void add(NodeId id, Coefficient weight, Combination& found);
  /// False for an atom.
  bool pass_down(NodeId id, Coefficient weight, Combination& found);

  Graph& graph_;
  /// For each node that waits, its place in `waiting_`; otherwise -1.
  std::vector<int>& place_;
  std::vector<Combination::Part> waiting_;
  std::vector<NodeId> heap_;
};

}  // namespace siplog
