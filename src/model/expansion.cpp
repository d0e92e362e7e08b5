#include "model/expansion.hpp"

namespace siplog {
namespace {

/// The root and every operand of an operation that is not linear in x, in the graph's order.
std::map<NodeId, Combination> sums_in(Graph& graph, NodeId root) {
  std::map<NodeId, Combination> sums;
  for (std::vector waiting{root}; !waiting.empty();) {
    const NodeId id = waiting.back();
    waiting.pop_back();
    if (sums.contains(id)) continue;
    for (const Combination::Part& part : (sums[id] = Combiner(graph)(id)).parts) {
      const Node& node = graph[part.atom];
      if (!is_leaf(node.op)) waiting.insert(waiting.end(), {node.a, is_binary(node.op) ? node.b : node.a});
    }
  }
  return sums;
}

}  // namespace

Expansion::Expansion(Graph& graph, NodeId root, bool with_last, std::set<int>& read) {
  std::unordered_map<NodeId, int> place;
  std::vector<NodeId> varying;
  std::vector<NodeId> slopes;
  bool has_root = false;
  for (const auto& [id, combination] : sums_in(graph, root)) {
    place[id] = function_.size();
    Composition::Sum& sum = function_.sums.emplace_back();
    sum.affine.constant = combination.constant.number;
    varying.push_back(combination.constant.node);
    std::vector<NodeId> weights;
    for (const auto& [atom, coefficient] : combination.parts) {
      const Node& node = graph[atom];
      (is_leaf(node.op) ? varying : weights).push_back(coefficient.node);
      if (with_last || id != root) slopes.push_back(coefficient.node);
      has_root = has_root || node.op == Op::sqrt;
      if (is_leaf(node.op)) {
        sum.affine.slopes.emplace_back(node.a, coefficient.number);
      } else {
        sum.calls.push_back(
            {node.op, place[node.a], place[is_binary(node.op) ? node.b : node.a], coefficient.number});
      }
    }
    varying.insert(varying.end(), weights.begin(), weights.end());
  }
  if (std::count(varying.begin(), varying.end(), Graph::zero) == std::ssize(varying)) return;
  coefficients_ = Program(graph, varying);
  // The forms of a norm take in its weight, and its constants decide whether it is one.
  for (const NodeId id : graph.reachable(has_root ? varying : slopes)) {
    if (graph[id].op == Op::parameter) read.insert(graph[id].a);
  }
}

Composition Expansion::at(const double* parameters, const double* t) const {
  Composition function = function_;
  if (coefficients_.outputs.empty()) return function;
  Evaluator<Wide> parts(coefficients_);
  parts.bind(parameters).run_at(t);
  std::size_t k = 0;
  for (Composition::Sum& sum : function.sums) {
    sum.affine.constant += parts.output(k++);
    for (auto& slope : sum.affine.slopes) slope.second += parts.output(k++);
    for (Composition::Call& call : sum.calls) call.weight += parts.output(k++);
    std::erase_if(sum.affine.slopes, [](const auto& slope) { return slope.second == 0; });
    std::erase_if(sum.calls, [](const Composition::Call& call) { return call.weight == 0; });
  }
  return function;
}

}  // namespace siplog
