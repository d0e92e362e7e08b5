#include "model/singularities.hpp"

#include <optional>

#include "model/combination.hpp"

namespace siplog {
namespace {

constexpr int highest_zero = 4;
/// With so many terms, a series is exact to round-off wherever the quotient itself would lose three digits.
constexpr int series_terms = 6;
/// A series is used while its last two terms are below this share of the others.
constexpr double negligible_terms = 1e-12;
/// The derivatives of a larger expression would fill the graph.
constexpr std::size_t most_nodes_for_series = 60;

/// Taylor's coefficients of a function of one node, about one value of that.
class Series {
 public:
  Series(Graph& graph, NodeId function, NodeId argument, NodeId centre)
      : graph_(graph), centre_(centre), variable_(graph.leaf(Op::index, max_indices)) {
    derivative_ = graph.substitute(function, [&](NodeId id) { return id == argument ? variable_ : -1; });
  }

  NodeId next() {
    if (order_ > 0) derivative_ = graph_.scale(1.0 / order_, graph_.slope(derivative_, max_indices));
    ++order_;
    return graph_.substitute(derivative_, [&](NodeId id) { return id == variable_ ? centre_ : -1; });
  }

 private:
  Graph& graph_;
  NodeId centre_;
  NodeId variable_;
  NodeId derivative_;
  int order_ = 0;
};

/// The quotient of the two series after their common zero at argument = centre, where that is accurate.
std::optional<NodeId> quotient_of_series(Graph& graph, const Node& quotient, NodeId argument, NodeId centre) {
  std::array series{Series(graph, quotient.a, argument, centre), Series(graph, quotient.b, argument, centre)};
  std::array<NodeId, 2> sums{};
  int zeros = -1;
  for (; sums[0] == Graph::zero && sums[1] == Graph::zero && zeros < highest_zero; ++zeros)
    sums = {series[0].next(), series[1].next()};
  if (zeros == 0 || sums[1] == Graph::zero || !(std::isfinite(graph[sums[0]].value + graph[sums[1]].value)))
    return std::nullopt;
  const NodeId step = graph.subtract(argument, centre);
  std::array<NodeId, 2> margins{};
  for (std::size_t side = 0; side < 2; ++side) {
    NodeId& margin = margins.at(side) =
        graph.add(graph.constant(tiny), graph.scale(negligible_terms, graph.apply(Op::abs, sums.at(side))));
    for (int k = 1; k < series_terms; ++k) {
      const NodeId term = graph.multiply(series.at(side).next(), graph.power(step, k));
      sums.at(side) = graph.add(sums.at(side), term);
      margin = graph.add(
          margin, graph.scale(k < series_terms - 2 ? negligible_terms : -1, graph.apply(Op::abs, term)));
    }
  }
  return graph.apply(Op::where_positive, margins[0],
                     graph.apply(Op::where_positive, margins[1], graph.divide(sums[0], sums[1])));
}

/// The zeros that are looked for: of the divisor's base, and of each index at 0 and at its ends.
NodeId with_limits(Graph& graph, NodeId quotient, const Statement::Row& row) {
  const Node node = graph[quotient];
  if (node.op != Op::divide || graph.reachable({&quotient, 1}).size() > most_nodes_for_series)
    return quotient;
  const bool is_power = graph[node.b].op == Op::square || graph[node.b].op == Op::power;
  const NodeId base = is_power ? graph[node.b].a : node.b;
  std::vector<std::pair<NodeId, NodeId>> zeros{{base, Graph::zero}};
  for (int i = 0; i < std::ssize(row.names); ++i) {
    const NodeId t = graph.leaf(Op::index, i);
    zeros.emplace_back(t, Graph::zero);
    if (!row.box.empty()) zeros.insert(zeros.end(), {{t, row.box[i].first}, {t, row.box[i].second}});
    const NodeId slope = graph.slope(base, i);
    const NodeId at_zero = graph.substitute(base, [&](NodeId id) { return id == t ? Graph::zero : -1; });
    if (graph.is_constant(slope) && slope != Graph::zero)
      zeros.emplace_back(t, graph.negate(graph.divide(at_zero, slope)));
  }
  for (const auto& [argument, centre] : zeros) {
    if (const std::optional<NodeId> near = quotient_of_series(graph, node, argument, centre))
      return graph.apply(Op::either, *near, quotient);
  }
  return quotient;
}

NodeId with_limits_of_quotient(Graph& graph, NodeId id, const Statement::Row& row) {
  const Node node = graph[id];
  if (graph.depends(node.b, on_variables) || !graph.depends(node.a, on_indices) ||
      !graph.depends(node.b, on_indices))
    return id;
  if (!graph.depends(node.a, on_variables)) return with_limits(graph, id, row);
  Combination sum = Combiner(graph)(node.a);
  bool changed = false;
  const auto divide = [&](Coefficient& coefficient) {
    const NodeId plain = graph.divide(coefficient.in(graph), node.b);
    coefficient = {0, with_limits(graph, plain, row)};
    changed = changed || coefficient.node != plain;
  };
  divide(sum.constant);
  for (Combination::Part& part : sum.parts) divide(part.coefficient);
  return changed ? sum.in(graph) : id;
}

/// c u^p log u, with an operation that is 0 at u = 0.
std::optional<NodeId> as_power_log(Graph& graph, NodeId factor, NodeId logarithm) {
  if (graph[logarithm].op != Op::log || graph.depends(logarithm, on_variables)) return std::nullopt;
  const NodeId u = graph[logarithm].a;
  const Node node = graph[factor];
  if (factor == u) return graph.apply(Op::power_log, u, Graph::one);
  if (is_leaf(node.op) || has_terms(node.op)) return std::nullopt;
  if (node.op == Op::multiply) {
    if (const auto inner = as_power_log(graph, node.a, logarithm)) return graph.multiply(*inner, node.b);
    if (const auto inner = as_power_log(graph, node.b, logarithm)) return graph.multiply(*inner, node.a);
  }
  if (node.op == Op::negate) {
    if (const auto inner = as_power_log(graph, node.a, logarithm)) return graph.negate(*inner);
  }
  if (node.a != u || (node.op != Op::power && node.op != Op::square && node.op != Op::sqrt))
    return std::nullopt;
  return graph.apply(Op::power_log, u,
                     node.op == Op::power ? node.b : graph.constant(node.op == Op::square ? 2 : 0.5));
}

/// |a - b|^p is far from 0 at the double that is next to its zero.
NodeId with_exact_tip(Graph& graph, NodeId id) {
  const Node node = graph[id];
  if (graph[node.a].op != Op::abs || graph.depends(id, on_variables) || graph[node.b].value >= 1) return id;
  const Node sum = graph[graph[node.a].a];
  if (sum.op != Op::add && sum.op != Op::subtract) return id;
  const NodeId difference =
      graph.apply(Op::difference, sum.a, sum.op == Op::add ? graph.negate(sum.b) : sum.b);
  return graph.apply(node.op, graph.apply(Op::abs, difference), node.b);
}

}  // namespace

NodeId with_singular_points(Graph& graph, NodeId root, const Statement::Row& row) {
  if (!graph.depends(root, on_indices)) return root;
  return graph.rewrite(root, [&](NodeId id) {
    const Node node = graph[id];
    if (!graph.depends(id, on_indices)) return id;
    if (node.op == Op::divide) return with_limits_of_quotient(graph, id, row);
    if (node.op == Op::power || node.op == Op::sqrt) return with_exact_tip(graph, id);
    if (node.op != Op::multiply) return id;
    return as_power_log(graph, node.a, node.b).value_or(as_power_log(graph, node.b, node.a).value_or(id));
  });
}

}  // namespace siplog
