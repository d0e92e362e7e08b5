#include "model/structure.hpp"

#include "model/combination.hpp"

#include <cmath>
#include <unordered_map>

namespace siplog {
namespace {

constexpr int max_degree = 2 * max_variables;
constexpr std::size_t max_terms = 4 * max_variables;

/// Writes an expression as sum_k phi_k c_k, where phi_k does not read x and c_k does not read t.
class Separator {
 public:
  /// phi -> c. The key Graph::one holds what does not depend on t.
  using Terms = std::map<NodeId, NodeId>;

  explicit Separator(Graph& graph) : graph_(graph) {}

  std::optional<Terms> separate(NodeId root) {
    const auto atomic = [&](NodeId id) { return !graph_.depends(id, on_indices); };
    const std::vector<NodeId> order = graph_.reachable({&root, 1}, atomic);
    for (const NodeId id : order) {
      if (atomic(id) || is_leaf(graph_[id].op)) continue;
      ++uses_[graph_[id].a];
      if (is_binary(graph_[id].op)) ++uses_[graph_[id].b];
    }
    for (const NodeId id : order) {
      std::optional<Terms> terms = atomic(id) ? Terms{{Graph::one, id}} : combine(id);
      if (!terms && free_of_x(id)) terms = Terms{{id, Graph::one}};
      if (!terms || terms->size() > max_terms) return std::nullopt;
      terms_[id] = std::move(*terms);
    }
    return std::move(terms_[root]);
  }

  /// k if phi is t^k in the first index, or else -1.
  [[nodiscard]] int degree(NodeId phi) const {
    if (phi == Graph::one) return 0;
    const Node& node = graph_[phi];
    const auto is_t = [&](NodeId id) { return graph_[id].op == Op::index && graph_[id].a == 0; };
    if (is_t(phi)) return 1;
    if (node.op == Op::square && is_t(node.a)) return 2;
    if (node.op != Op::power || !is_t(node.a) || !graph_.is_constant(node.b)) return -1;
    const double exponent = graph_[node.b].value;
    return exponent > 0 && exponent <= max_degree && exponent == std::floor(exponent)
               ? static_cast<int>(exponent)
               : -1;
  }

 private:
  /// The last user of a node's terms takes them, so a long sum costs linear time.
  Terms take(NodeId id) { return --uses_[id] == 0 ? std::move(terms_[id]) : terms_[id]; }

  std::optional<Terms> combine(NodeId id) {
    const Node node = graph_[id];
    switch (node.op) {
      case Op::add:
      case Op::subtract: return sum(node);
      case Op::negate: return product(take(node.a), {{Graph::one, graph_.constant(-1)}});
      case Op::multiply: return product_of(node.a, node.b);
      case Op::square:
        return single(node.a) ? product(terms_[node.a], terms_[node.a]) : std::optional<Terms>();
      case Op::divide: return quotient(node);
      default: return std::nullopt;
    }
  }

  [[nodiscard]] bool free_of_x(NodeId id) const { return !graph_.depends(id, on_variables); }
  bool single(NodeId id) { return terms_[id].size() == 1; }

  Terms sum(const Node& node) {
    const bool swapped = node.op == Op::add && terms_[node.a].size() < terms_[node.b].size();
    Terms total = take(swapped ? node.b : node.a);
    for (const auto& [phi, factor] : take(swapped ? node.a : node.b)) {
      total[phi] = graph_.apply(node.op, total[phi], factor);
    }
    return total;
  }

  // Multiplying out two sums can cancel digits, so a sum without x stays whole as one factor.
  std::optional<Terms> product_of(NodeId a, NodeId b) {
    if (single(a) || single(b)) {
      const Terms left = take(a);
      return product(left, take(b));
    }
    if (!free_of_x(a)) std::swap(a, b);
    if (!free_of_x(a) || free_of_x(b)) return std::nullopt;
    return product({{a, Graph::one}}, take(b));
  }

  std::optional<Terms> quotient(const Node& node) {
    const NodeId inverse = graph_.divide(Graph::one, node.b);
    if (!graph_.depends(node.b, on_indices)) return product(take(node.a), {{Graph::one, inverse}});
    if (!free_of_x(node.b) || free_of_x(node.a)) return std::nullopt;
    return product(take(node.a), {{inverse, Graph::one}});
  }

  Terms product(const Terms& left, const Terms& right) {
    Terms total;
    for (const auto& [phi, factor] : left) {
      for (const auto& [other_phi, other_factor] : right) {
        NodeId& slot = total[multiply_in_t(phi, other_phi)];
        slot = graph_.add(slot, graph_.multiply(factor, other_factor));
      }
    }
    return total;
  }

  NodeId multiply_in_t(NodeId a, NodeId b) {
    if (degree(a) < 0 || degree(b) < 0) return graph_.multiply(a, b);
    return graph_.power(graph_.leaf(Op::index, 0), degree(a) + degree(b));
  }

  Graph& graph_;
  std::unordered_map<NodeId, Terms> terms_;
  std::unordered_map<NodeId, int> uses_;
};

AffineForm single_variable(int i) { return {.coefficients = {{i, Graph::one}}}; }

/// g = sum_k xi_k t^k + rest, if x appears only beside powers of t and they are not too sparse.
std::optional<RowStructure> as_polynomial(Graph& graph, const Separator& separator,
                                          const Separator::Terms& terms) {
  std::map<int, NodeId> by_degree{{0, Graph::zero}};
  RowStructure found{.affine = true, .polynomial = true, .features = {}};
  for (const auto& [phi, factor] : terms) {
    const int degree = separator.degree(phi);
    if (degree < 0 && graph.depends(factor, on_variables)) return std::nullopt;
    if (degree < 0) {
      found.g = graph.add(found.g, graph.multiply(phi, factor));
    } else {
      by_degree[degree] = factor;
    }
  }
  const std::size_t count = by_degree.rbegin()->first + 1;
  if (count > 4 * by_degree.size() + 8) return std::nullopt;
  found.features.resize(count);
  for (const auto& [degree, factor] : by_degree) {
    const std::optional<AffineForm> form = affine_form(graph, factor);
    if (!form) return std::nullopt;
    found.features[degree] = *form;
  }
  return found;
}

/// g = sum_k phi_k(t) xi_k + rest
std::optional<RowStructure> as_separable(Graph& graph, const Separator::Terms& terms, int first_feature) {
  RowStructure found{.affine = true, .features = {}};
  for (auto [phi, factor] : terms) {
    if (phi == Graph::one || graph.depends(factor, on_variables)) {
      const std::optional<AffineForm> form = affine_form(graph, factor);
      if (!form) return std::nullopt;
      factor = graph.leaf(Op::feature, first_feature + static_cast<int>(found.features.size()));
      found.features.push_back(*form);
    }
    found.g = graph.add(found.g, graph.multiply(phi, factor));
  }
  return found;
}

/// Each variable that g reads is a feature.
RowStructure as_general(Graph& graph, NodeId g, int first_feature) {
  RowStructure found{.affine = affine_form(graph, g).has_value(), .features = {}};
  found.g = graph.substitute(g, [&](NodeId id) {
    if (graph[id].op != Op::variable) return -1;
    found.features.push_back(single_variable(graph[id].a));
    return graph.leaf(Op::feature, first_feature + static_cast<int>(found.features.size()) - 1);
  });
  return found;
}

}  // namespace

std::optional<AffineForm> affine_form(Graph& graph, NodeId expression) {
  const Combination sum = Combiner(graph)(expression);
  if (!sum.is_affine(graph)) return std::nullopt;
  AffineForm form{.coefficients = {}, .constant = sum.constant.in(graph)};
  for (const auto& [variable, coefficient] : sum.parts)
    form.coefficients[graph[variable].a] = coefficient.in(graph);
  return form;
}

RowStructure find_structure(Graph& graph, const Statement::Row& row, int variables, int first_feature) {
  if (row.callback) {
    RowStructure all;
    for (int i = 0; i < variables; ++i) all.features.push_back(single_variable(i));
    return all;
  }
  if (row.as_written) return as_general(graph, row.g, first_feature);
  Separator separator(graph);
  std::optional<RowStructure> found;
  if (const auto terms = separator.separate(row.g)) {
    if (row.box.size() == 1) found = as_polynomial(graph, separator, *terms);
    if (!found) found = as_separable(graph, *terms, first_feature);
  }
  if (found && found->polynomial) return std::move(*found);
  RowStructure general = as_general(graph, row.g, first_feature);
  return found && found->features.size() <= general.features.size() ? std::move(*found) : std::move(general);
}

std::vector<NodeId> derivatives_in_t(Graph& graph, NodeId expression, int indices) {
  std::vector<NodeId> outputs{expression};
  for (int i = 0; i < indices; ++i) outputs.push_back(graph.slope(expression, i));
  for (int i = 0; i < indices; ++i) {
    for (int j = i; j < indices; ++j) outputs.push_back(graph.slope(outputs[1 + i], j));
  }
  return outputs;
}

bool is_matrix_variable(Graph& graph, const Statement::Block& block) {
  if (static_cast<int>(block.entries.size()) != triangle(block.order)) return false;
  int first = -1;
  for (const Statement::Entry& entry : block.entries) {
    const std::optional<AffineForm> form = affine_form(graph, entry.value);
    if (!form || form->coefficients.size() != 1) return false;
    const auto [variable, factor] = *form->coefficients.begin();
    const int offset = variable - packed(entry.i, entry.j, block.order);
    if (factor != Graph::one || offset < 0 || (first >= 0 && offset != first)) return false;
    first = offset;
  }
  return true;
}

}  // namespace siplog
