#include "model/combination.hpp"

#include "support/interruption.hpp"

namespace siplog {

NodeId Combination::in(Graph& graph) const {
  std::vector<Term> terms;
  for (const Part& part : parts) terms.push_back({part.coefficient.in(graph), part.atom});
  return graph.add(constant.in(graph), graph.dot(terms));
}

Coefficient Combiner::times(Coefficient coefficient, NodeId factor) {
  if (!graph_.is_constant(factor)) return {0, graph_.multiply(coefficient.in(graph_), factor)};
  return {coefficient.number * graph_[factor].value,
          coefficient.is_constant() ? Graph::zero : graph_.multiply(factor, coefficient.node)};
}

void Combiner::add(NodeId id, Coefficient weight, Combination& found) {
  Coefficient* sum = &found.constant;
  if (!graph_.depends(id, on_variables)) {
    weight = times(weight, id);
  } else if (place_[id] >= 0) {
    sum = &waiting_[place_[id]].coefficient;
  } else {
    place_[id] = static_cast<int>(waiting_.size());
    waiting_.push_back({id, weight});
    if (graph_[id].op == Op::variable) return;
    heap_.push_back(id);
    return std::push_heap(heap_.begin(), heap_.end());
  }
  sum->number += weight.number;
  if (!weight.is_constant()) sum->node = graph_.add(sum->node, weight.node);
}

bool Combiner::pass_down(NodeId id, Coefficient weight, Combination& found) {
  const Node node = graph_[id];
  const auto negated = [&] { return times(weight, graph_.constant(-1)); };
  const auto varies = [&](NodeId operand) { return graph_.depends(operand, on_variables); };
  if (node.op == Op::dot) {
    for (const Term& term : graph_.terms(id)) add(term.operand, times(weight, term.factor), found);
  } else if (node.op == Op::add || node.op == Op::subtract) {
    add(node.a, weight, found);
    add(node.b, node.op == Op::add ? weight : negated(), found);
  } else if (node.op == Op::negate) {
    add(node.a, negated(), found);
  } else if (node.op == Op::multiply && varies(node.a) != varies(node.b)) {
    add(varies(node.a) ? node.a : node.b, times(weight, varies(node.a) ? node.b : node.a), found);
  } else if (node.op == Op::divide && !varies(node.b)) {
    add(node.a, times(weight, graph_.divide(Graph::one, node.b)), found);
  } else {
    return false;
  }
  return true;
}

// Reverse mode: a node's weight is complete once all later nodes have been passed.
Combination Combiner::operator()(NodeId root, Coefficient scale) {
  checkpoint();
  place_.resize(std::max<std::size_t>(place_.size(), root + 1), -1);
  Combination found;
  add(root, scale, found);
  while (!heap_.empty()) {
    std::pop_heap(heap_.begin(), heap_.end());
    const NodeId id = heap_.back();
    heap_.pop_back();
    if (pass_down(id, waiting_[place_[id]].coefficient, found)) waiting_[place_[id]].coefficient = {};
  }
  found.parts.reserve(waiting_.size());
  for (const Combination::Part& part : waiting_) {
    place_[part.atom] = -1;
    if (!part.coefficient.is_zero()) found.parts.push_back(part);
  }
  waiting_.clear();
  return found;
}

}  // namespace siplog
