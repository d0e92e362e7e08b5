#pragma once

#include <set>

#include "model/composition.hpp"
#include "model/graph.hpp"

namespace siplog {

/// An expression, laid out so that it can be turned into a Composition at any parameters and index.
class Expansion {
 public:
  Expansion(const Graph& graph, NodeId root);

  [[nodiscard]] Composition at(const double* parameters, const double* t) const;
  /// Adds the parameters that the slopes of the sums read. The last sum counts only if `with_last`.
  void list_slope_parameters(bool with_last, std::set<int>& found) const;

 private:
  [[nodiscard]] bool varies(int node) const { return (nodes_[node].depends & on_variables) != 0; }
  /// Whether the node is a sum of multiples of its operands that read x.
  [[nodiscard]] bool is_linear(int node) const;
  [[nodiscard]] Composition::Sum collect(const std::vector<int>& region, const std::vector<Wide>& values,
                                         std::vector<Wide>& weights) const;

  /// With operands that count within this list.
  std::vector<Node> nodes_;
  /// For each sum, the nodes that linear operations lead to from its own, in falling order.
  std::vector<std::vector<int>> regions_;
  std::vector<int> sum_of_;
};

}  // namespace siplog
