#include "model/statement.hpp"

#include <fmt/format.h>

#include <cmath>

#include "support/hash.hpp"

namespace siplog {

NodeId Statement::add_variable(std::string name) {
  variable_names.push_back(std::move(name));
  hints.emplace_back();
  return graph.leaf(Op::variable, variables() - 1);
}

void Statement::add_matrix_variable(const std::string& name, int order) {
  for (int i = 1; i <= order; ++i) {
    for (int j = i; j <= order; ++j) add_variable(fmt::format("{}[{},{}]", name, i, j));
  }
}

Statement::Block Statement::matrix_block(int first, int order) {
  Block block{.order = order};
  for (int i = 0; i < order; ++i) {
    for (int j = i; j < order; ++j) block.entries.push_back({i, j, graph.leaf(Op::variable, first++)});
  }
  return block;
}

NodeId Statement::linear_form(int first) {
  NodeId sum = Graph::zero;
  for (int i = 0; i < variables(); ++i) {
    const NodeId factor = graph.leaf(Op::parameter, first + i);
    sum = graph.add(sum, graph.multiply(factor, graph.leaf(Op::variable, i)));
  }
  return sum;
}

NodeId Statement::inner_product(int first, int order) {
  NodeId sum = Graph::zero;
  for (const Entry& entry : matrix_block(0, order).entries) {
    const NodeId factor = graph.leaf(Op::parameter, first + entry.i * order + entry.j);
    sum = graph.add(sum, graph.multiply(graph.scale(entry.i == entry.j ? 1 : 2, factor), entry.value));
  }
  return sum;
}

void Statement::add_bound_rows(int number) {
  const auto binds = [&](NodeId end) {
    return end >= 0 && !(graph.is_constant(end) && std::isinf(graph[end].value));
  };
  for (int i = 0; i < variables(); ++i) {
    const NodeId x = graph.leaf(Op::variable, i);
    const auto add = [&](NodeId g, const char* side) {
      rows.push_back(
          {.g = g, .number = number++, .label = fmt::format("the {} of {}", side, variable_names[i])});
    };
    if (binds(hints[i].lower)) add(graph.subtract(hints[i].lower, x), "lower bound");
    if (binds(hints[i].upper)) add(graph.subtract(x, hints[i].upper), "upper bound");
  }
}

std::uint64_t Statement::hash() const {
  std::vector<NodeId> roots{objective};
  Hash total;
  total.add(variables()).add(quadratic).add(quartic).add(maximize ? 1 : 0);
  for (const Row& row : rows) {
    roots.push_back(row.g);
    for (const auto& [lower, upper] : row.box) roots.insert(roots.end(), {lower, upper});
    total.add(row.equality ? 1 : 0).add(row.points);
  }
  for (const Block& block : blocks) {
    total.add(block.order).add(block.logdet ? 1 : 0);
    for (const Entry& entry : block.entries) {
      roots.push_back(entry.value);
      total.add(packed(entry.i, entry.j, block.order));
    }
  }
  for (const Hint& hint : hints) roots.push_back(std::max(hint.start, Graph::zero));
  return total.add_word(graph.hash(roots)).value();
}

}  // namespace siplog
