// The part of Epigraph that states the functions of ByHelpers.
#include <fmt/format.h>

#include "problem/epigraph.hpp"

namespace siplog {

// [U, E; E', W] is semidefinite only if trace U + trace W is at least twice the nuclear norm of E, and
// [U, I; I, E] only if U is at least the inverse of E.
NodeId Epigraph::bound_by_doubled_matrix(ByHelpers function, int rows, std::span<const NodeId> entries,
                                         const Statement::Row& use) {
  const bool nuclear = function == ByHelpers::nuclear_norm;
  const int columns = static_cast<int>(entries.size()) / rows;
  const int order = rows + columns;
  if (order > max_order || triangle(rows) + (nuclear ? triangle(columns) : 0) > max_variables)
    fail(use.place, fmt::format("{} of a {} by {} matrix needs more than {} helpers", use.label, rows,
                                columns, max_variables));
  std::vector<NodeId> doubled(std::size_t{1} * order * order);
  NodeId trace = Graph::zero;
  for (int i = 0; i < order; ++i) {
    for (int j = i; j < order; ++j) {
      NodeId& upper = doubled[i * order + j];
      NodeId& lower = doubled[j * order + i];
      if (j < rows || (nuclear && i >= rows)) {
        upper = lower = statement_.add_helper();
        if (i == j) trace = graph_.add(trace, upper);
      } else if (i < rows) {
        const NodeId identity = j == i + rows ? Graph::one : Graph::zero;
        upper = lower = nuclear ? entries[i * columns + j - rows] : identity;
      } else {
        upper = entries[(i - rows) * columns + j - rows];
        lower = entries[(j - rows) * columns + i - rows];
      }
    }
  }
  Statement::Block block = symmetric_block(doubled, use);
  block.hidden = true;
  add_block(std::move(block), use.place);
  return graph_.scale(nuclear ? 0.5 : 1, trace);
}

NodeId Epigraph::bound_by_definition(const Part& part, Statement::Row& row) {
  const ByHelpers function = function_of(graph_, part.atom);
  demand_sign(part, function == ByHelpers::geo_mean ? -1 : 1, row);
  const NodeId number = graph_.terms(part.atom)[1].operand;
  std::vector<NodeId> entries;
  for (const Term& term : graph_.terms(part.atom).subspan(2)) entries.push_back(term.operand);
  const NodeId factor = part.coefficient.in(graph_);
  if (function == ByHelpers::nuclear_norm || function == ByHelpers::trace_of_inverse) {
    const Mention& mention = *mention_in(part.atom);
    const Statement::Row use{.label = mention.function, .place = place_in(*mention.formula, mention.offset)};
    return graph_.multiply(
        factor, bound_by_doubled_matrix(function, static_cast<int>(graph_[number].value), entries, use));
  }

  Statement::Row own{.number = statement_.add_origin({-1}), .label = row.label, .place = row.place};
  const auto require_at_most = [&](NodeId smaller, NodeId larger) {
    own.g = graph_.subtract(smaller, larger);
    add_cases(own);
  };
  const auto helper_above = [&](NodeId entry) {
    const NodeId helper = statement_.add_helper();
    require_at_most(Graph::zero, helper);
    if (entry != Graph::zero) require_at_most(entry, helper);
    return helper;
  };
  if (function == ByHelpers::relative_entropy) {
    require_at_most(Graph::zero, entries[0]);
    return upper_bound(graph_.multiply(factor, graph_.apply(Op::relative_entropy, entries[0], entries[1])),
                       row);
  }
  const NodeId t = function == ByHelpers::huber || function == ByHelpers::sum_largest
                       ? statement_.add_helper()
                       : helper_above(Graph::zero);
  NodeId sum = Graph::zero;
  if (function == ByHelpers::geo_mean) {
    // t is at most the mean where sum t log(t / e) <= 0.
    for (const NodeId entry : entries) {
      const NodeId lower = graph_.negate(upper_bound(graph_.negate(entry), row));
      sum = graph_.add(sum, graph_.apply(Op::relative_entropy, t, lower));
    }
    require_at_most(sum, Graph::zero);
    return graph_.multiply(factor, t);
  }
  if (function == ByHelpers::p_norm) {
    // t is at least the norm where sum |e|^p t^(1 - p) <= t.
    const double p = graph_[number].value;
    for (const NodeId entry : entries)
      sum = graph_.add(sum, graph_.multiply(graph_.power(helper_above(entry), p), graph_.power(t, 1 - p)));
    require_at_most(sum, t);
    return graph_.multiply(factor, t);
  }
  // The least over t of t^2 + 2 M max(|e| - t, 0), and of k t + sum max(e - t, 0).
  for (const NodeId entry : entries) sum = graph_.add(sum, helper_above(graph_.subtract(entry, t)));
  if (function == ByHelpers::sum_largest)
    return graph_.multiply(factor, graph_.add(graph_.multiply(number, t), sum));
  if (!graph_.is_constant(number))
    statement_.conditions.push_back(
        {number, fmt::format("the threshold of huber in {} is negative", row.label)});
  return graph_.multiply(
      factor, graph_.add(graph_.apply(Op::square, t), graph_.multiply(graph_.scale(2, number), sum)));
}

}  // namespace siplog
