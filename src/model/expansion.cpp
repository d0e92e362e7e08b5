#include "model/expansion.hpp"

#include <algorithm>

#include "support/interruption.hpp"

namespace siplog {

Expansion::Expansion(const Graph& graph, NodeId root) {
  const std::vector<NodeId> order = graph.reachable({&root, 1});
  const auto place = [&](NodeId id) {
    return static_cast<int>(std::lower_bound(order.begin(), order.end(), id) - order.begin());
  };
  const int count = static_cast<int>(order.size());
  sum_of_.assign(count, -1);
  sum_of_.back() = 0;
  for (int k = 0; k < count; ++k) {
    Node& node = nodes_.emplace_back(graph[order[k]]);
    if (is_leaf(node.op)) continue;
    node.b = place(is_binary(node.op) ? node.b : node.a);
    node.a = place(node.a);
    if (varies(k) && !is_linear(k)) sum_of_[node.a] = sum_of_[node.b] = 0;
  }
  std::vector<int> seen_from(count, -1);
  for (int top = 0; top < count; ++top) {
    if (sum_of_[top] < 0) continue;
    sum_of_[top] = static_cast<int>(regions_.size());
    std::vector<int>& region = regions_.emplace_back(1, top);
    for (std::size_t next = 0; next < region.size(); ++next) {
      const Node& node = nodes_[region[next]];
      if (!is_linear(region[next])) continue;
      for (const int operand : {node.a, node.b}) {
        if (std::exchange(seen_from[operand], top) != top) region.push_back(operand);
      }
    }
    std::sort(region.begin(), region.end(), std::greater<>());
  }
}

bool Expansion::is_linear(int node) const {
  const Node& own = nodes_[node];
  if (!varies(node)) return false;
  return own.op == Op::add || own.op == Op::subtract || own.op == Op::negate ||
         (own.op == Op::multiply && varies(own.a) != varies(own.b)) ||
         (own.op == Op::divide && !varies(own.b));
}

// Reverse mode through the linear operations. It leaves `weights` at 0, as it finds them.
Composition::Sum Expansion::collect(const std::vector<int>& region, const std::vector<Wide>& values,
                                    std::vector<Wide>& weights) const {
  Composition::Sum sum;
  weights[region.front()] = 1;
  for (const int k : region) {
    const Node& node = nodes_[k];
    const Wide weight = std::exchange(weights[k], 0);
    if (weight == 0) continue;
    if (!varies(k)) {
      sum.affine.constant += weight * values[k];
    } else if (node.op == Op::variable) {
      sum.affine.slopes.emplace_back(node.a, weight);
    } else if (!is_linear(k)) {
      sum.calls.push_back({node.op, sum_of_[node.a], sum_of_[node.b], weight});
    } else if (node.op == Op::multiply) {
      weights[varies(node.a) ? node.a : node.b] += weight * values[varies(node.a) ? node.b : node.a];
    } else if (node.op == Op::divide) {
      weights[node.a] += weight / values[node.b];
    } else {
      if (node.op != Op::negate) weights[node.a] += weight;
      weights[node.b] += node.op == Op::add ? weight : -weight;
    }
  }
  return sum;
}

Composition Expansion::at(const double* parameters, const double* t) const {
  checkpoint_at_order(std::ssize(nodes_));
  std::vector<Wide> values(nodes_.size());
  for (int k = 0; k < std::ssize(nodes_); ++k) {
    const Node& node = nodes_[k];
    if (node.op == Op::constant) values[k] = node.value;
    if (node.op == Op::parameter) values[k] = parameters[node.a];
    if (node.op == Op::index) values[k] = t[node.a];
    if (!is_leaf(node.op) && !varies(k)) values[k] = evaluate_wide(node.op, values[node.a], values[node.b]);
  }
  std::vector<Wide> weights(nodes_.size());
  Composition function;
  function.sums.reserve(regions_.size());
  for (const std::vector<int>& region : regions_) function.sums.push_back(collect(region, values, weights));
  return function;
}

void Expansion::list_slope_parameters(bool with_last, std::set<int>& found) const {
  std::vector<bool> read(nodes_.size());
  // The forms of a norm take in its weight, and its constants decide whether it is one.
  const auto is_root = [](const Node& node) {
    return node.op == Op::sqrt && (node.depends & on_variables) != 0;
  };
  read.back() = std::any_of(nodes_.begin(), nodes_.end(), is_root);
  for (std::size_t j = 0; j + (with_last ? 0 : 1) < regions_.size(); ++j) {
    for (const int k : regions_[j]) {
      const Node& node = nodes_[k];
      if (is_linear(k) && (node.op == Op::multiply || node.op == Op::divide))
        read[varies(node.a) ? node.b : node.a] = true;
    }
  }
  for (std::size_t k = nodes_.size(); k-- > 0;) {
    if (!read[k]) continue;
    if (nodes_[k].op == Op::parameter) found.insert(nodes_[k].a);
    if (!is_leaf(nodes_[k].op)) read[nodes_[k].a] = read[nodes_[k].b] = true;
  }
}

}  // namespace siplog
