#include "model/compound_functions.hpp"

#include <optional>

#include "model/combination.hpp"

namespace siplog {
namespace {

/// By halves, so that the expression is not deep.
NodeId log_sum_exp(Graph& graph, std::span<const NodeId> exponents) {
  if (exponents.size() == 1) return exponents[0];
  const NodeId first = log_sum_exp(graph, exponents.first(exponents.size() / 2));
  return graph.apply(Op::log_add_exp, first, log_sum_exp(graph, exponents.subspan(exponents.size() / 2)));
}

/// The log of sums, products and quotients of exponentials and positive numbers, without an exponential.
std::optional<NodeId> log_of_exponentials(Graph& graph, NodeId positive) {
  const Combination sum = Combiner(graph)(positive);
  if (!sum.constant.is_constant() || sum.constant.number < 0) return std::nullopt;
  std::vector<NodeId> exponents;
  if (sum.constant.number > 0) exponents.push_back(graph.constant(std::log(sum.constant.number)));
  for (const auto& [atom, weight] : sum.parts) {
    const Node node = graph[atom];
    if (!weight.is_constant() || !(weight.number > 0)) return std::nullopt;
    NodeId exponent = node.a;
    if (node.op == Op::multiply || node.op == Op::divide) {
      const std::optional<NodeId> first = log_of_exponentials(graph, node.a);
      const std::optional<NodeId> second = first ? log_of_exponentials(graph, node.b) : std::nullopt;
      if (!second) return std::nullopt;
      exponent = graph.apply(node.op == Op::multiply ? Op::add : Op::subtract, *first, *second);
    } else if (node.op != Op::exp) {
      return std::nullopt;
    }
    exponents.push_back(graph.add(exponent, graph.constant(std::log(weight.number))));
  }
  return exponents.empty() ? std::nullopt : std::optional(log_sum_exp(graph, exponents));
}

/// u log(a / b), if u is a multiple of a or of b.
std::optional<NodeId> as_relative_entropy(Graph& graph, NodeId u, NodeId a, NodeId b) {
  const Term own = split_factor(graph, u);
  for (const double sign : {1, -1}) {
    const Term other = split_factor(graph, a);
    if (other.operand == own.operand)
      return graph.multiply(graph.scale(sign, graph.divide(own.factor, other.factor)),
                            graph.apply(Op::relative_entropy, a, b));
    std::swap(a, b);
  }
  return std::nullopt;
}

std::optional<NodeId> times_log(Graph& graph, NodeId u, NodeId argument) {
  const Term scaled = split_factor(graph, argument);
  const Node quotient = graph[scaled.operand];
  if (quotient.op != Op::divide) return as_relative_entropy(graph, u, argument, Graph::one);
  return as_relative_entropy(graph, u, graph.multiply(scaled.factor, quotient.a), quotient.b);
}

/// u v, if v adds up logs that make relative entropies with u, and terms without x.
std::optional<NodeId> times_logs(Graph& graph, NodeId u, NodeId v) {
  const Combination sum = Combiner(graph)(v);
  const auto is_log = [&](const Combination::Part& part) { return graph[part.atom].op == Op::log; };
  if (sum.parts.empty() || sum.parts.size() > 2 || !std::all_of(sum.parts.begin(), sum.parts.end(), is_log))
    return std::nullopt;
  const auto [first, weight] = sum.parts.front();
  const auto [last, last_weight] = sum.parts.back();
  const bool opposite =
      weight.is_constant() && last_weight.is_constant() && weight.number == -last_weight.number;
  if (first != last && !opposite) return std::nullopt;
  const std::optional<NodeId> entropy = first == last
                                            ? times_log(graph, u, graph[first].a)
                                            : as_relative_entropy(graph, u, graph[first].a, graph[last].a);
  if (!entropy) return std::nullopt;
  return graph.add(graph.multiply(weight.in(graph), *entropy), graph.multiply(sum.constant.in(graph), u));
}

}  // namespace

Term split_factor(Graph& graph, NodeId expression) {
  Term term{Graph::one, expression};
  const auto varies = [&](NodeId id) { return graph.depends(id, on_variables); };
  while (varies(term.operand)) {
    const Node node = graph[term.operand];
    if (node.op == Op::negate) {
      term = {graph.negate(term.factor), node.a};
    } else if (node.op == Op::multiply && varies(node.a) != varies(node.b)) {
      term = {graph.multiply(term.factor, varies(node.a) ? node.b : node.a),
              varies(node.a) ? node.a : node.b};
    } else if (node.op == Op::divide && !varies(node.b)) {
      term = {graph.divide(term.factor, node.b), node.a};
    } else {
      break;
    }
  }
  return term;
}

NodeId with_compound_functions(Graph& graph, NodeId root) {
  const std::vector<NodeId> all =
      graph.reachable({&root, 1}, [&](NodeId id) { return !graph.depends(id, on_variables); });
  if (std::none_of(all.begin(), all.end(), [&](NodeId id) { return graph[id].op == Op::log; })) return root;
  return graph.rewrite(root, [&](NodeId id) {
    const Node node = graph[id];
    if (is_leaf(node.op) || !graph.depends(node.a, on_variables)) return id;
    if (node.op == Op::log) return log_of_exponentials(graph, node.a).value_or(id);
    if (node.op != Op::multiply || !graph.depends(node.b, on_variables)) return id;
    const std::optional<NodeId> entropy = times_logs(graph, node.a, node.b);
    return entropy ? *entropy : times_logs(graph, node.b, node.a).value_or(id);
  });
}

}  // namespace siplog
