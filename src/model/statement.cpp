#include "model/statement.hpp"

#include <fmt/format.h>

#include <cmath>

namespace siplog {

NodeId Statement::add_variable(std::string name) {
  variable_names.push_back(std::move(name));
  hints.emplace_back();
  return graph.leaf(Op::variable, variables() - 1);
}

NodeId Statement::add_helper() { return add_variable(fmt::format("helper {}", ++helpers)); }

void Statement::add_lift() {
  lift = variables();
  rows.push_back({.g = add_variable("lift"), .equality = true, .label = "the matrix"});
}

int Statement::row_indices() const {
  std::size_t most = 0;
  for (const Row& row : rows) most = std::max(most, row.points.empty() ? row.box.size() : row.names.size());
  return static_cast<int>(most);
}

int Statement::cut_indices() const {
  int most = row_indices();
  for (const auto& [set, block] : matrix_inequalities)
    most = std::max(most, static_cast<int>(set.names.size()) + block.order);
  return most;
}

int Statement::add_origin(Origin origin) {
  origins.push_back(std::move(origin));
  return first_origin + static_cast<int>(origins.size()) - 1;
}

// For a lower triangular L, [E, L; L', diag L] is semidefinite only if det E >= prod L_ii, and some L reaches
// that.
NodeId Statement::bound_logdet(Block& block) {
  const int order = block.order;
  NodeId sum = Graph::zero;
  for (int i = 0; i < order; ++i) {
    for (int j = 0; j <= i; ++j) block.entries.push_back({i, order + j, add_helper()});
    const NodeId diagonal = block.entries.back().value;
    hints.back().lower = Graph::zero;
    block.entries.push_back({order + i, order + i, diagonal});
    sum = graph.add(sum, graph.apply(Op::log, diagonal));
  }
  block.order = 2 * order;
  block.logdet = false;
  block.weight = -1;
  return sum;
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
  for (int i = 0; i < variables() - helpers; ++i) {
    const NodeId x = graph.leaf(Op::variable, i);
    const auto add = [&](NodeId g, const char* side) {
      rows.push_back(
          {.g = g, .number = number++, .label = fmt::format("the {} of {}", side, variable_names[i])});
    };
    if (binds(hints[i].lower)) add(graph.subtract(hints[i].lower, x), "lower bound");
    if (binds(hints[i].upper)) add(graph.subtract(x, hints[i].upper), "upper bound");
  }
}

}  // namespace siplog
