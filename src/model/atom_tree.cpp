#include "model/atom_tree.hpp"

#include "model/compound_functions.hpp"

namespace siplog {
namespace {

/// Numbers that were multiplied by one factor keep their ratios to this share.
constexpr double ratio_round_off = 4 * std::numeric_limits<double>::epsilon();

class TreeBuilder {
 public:
  TreeBuilder(Graph& graph, StatedTree& tree) : graph_(graph), combine_(graph), tree_(tree) {}

  int sum_of(NodeId expression) {
    if (const auto known = places_.find(expression); known != places_.end()) return known->second;
    const Combination combination = combine_(expression);
    Sum sum{combination.constant};
    for (const auto& [atom, weight] : combination.parts) {
      if (graph_[atom].op == Op::variable) {
        sum.slopes.emplace_back(graph_[atom].a, weight);
      } else {
        add_atom(atom, weight, sum);
      }
    }
    tree_.sums.push_back(std::move(sum));
    tree_.expressions.push_back(expression);
    return places_[expression] = static_cast<int>(tree_.sums.size()) - 1;
  }

 private:
  using Sum = StatedTree::Sum;
  using Operands = std::vector<StatedTree::Operand>;

  /// scale times prod base^exponent
  struct Factors {
    NodeId scale = Graph::one;
    std::map<NodeId, double> exponents{};
    int count = 0;
    /// A root was taken of a product or a power, so the factors are the expression only if none is negative.
    bool needs_signs = false;
  };

  [[nodiscard]] bool varies(NodeId id) const { return graph_.depends(id, on_variables); }
  Coefficient coefficient(NodeId value) { return combine_.times({1}, value); }

  /// The exponent of a power, in any of its forms.
  [[nodiscard]] std::optional<double> constant_exponent(const Node& node) const {
    if (node.op == Op::square || node.op == Op::sqrt) return node.op == Op::square ? 2 : 0.5;
    return node.op == Op::power && graph_.is_constant(node.b) ? std::optional(graph_[node.b].value)
                                                              : std::nullopt;
  }

  void collect(NodeId expression, double exponent, Factors& factors) {
    const auto [factor, rest] =
        varies(expression) ? split_factor(graph_, expression) : Term{expression, Graph::one};
    factors.scale = graph_.multiply(factors.scale, graph_.power(factor, exponent));
    if (rest == Graph::one) return;
    const Node node = graph_[rest];
    const std::optional<double> inner = constant_exponent(node);
    if (!inner && node.op != Op::multiply && node.op != Op::divide) {
      factors.exponents[rest] += exponent;
      ++factors.count;
      return;
    }
    factors.needs_signs = factors.needs_signs || exponent != std::floor(exponent);
    collect(node.a, exponent * inner.value_or(1), factors);
    if (!inner) collect(node.b, node.op == Op::divide ? -exponent : exponent, factors);
  }

  /// False unless the expression is a product of several factors.
  bool add_product(NodeId expression, Coefficient weight, Sum& sum) {
    Factors factors;
    collect(expression, 1, factors);
    std::erase_if(factors.exponents, [](const auto& factor) { return factor.second == 0; });
    if (factors.count < 2 || factors.exponents.empty() ||
        (factors.exponents.size() == 1 && factors.needs_signs))
      return false;
    weight = combine_.times(weight, factors.scale);
    const auto [first, first_exponent] = *factors.exponents.begin();
    const auto [last, last_exponent] = *factors.exponents.rbegin();
    const bool is_pair = factors.exponents.size() == 2 && first_exponent == 1 && last_exponent == 1;
    if (is_pair && graph_[last].op == Op::exp && split_factor(graph_, graph_[last].a).operand == first) {
      const NodeId inverse = graph_.divide(Graph::one, split_factor(graph_, graph_[last].a).factor);
      sum.atoms.push_back({AtomKind::times_exp, combine_.times(weight, inverse), {{sum_of(graph_[last].a)}}});
      return true;
    }
    Operands operands;
    for (const auto& [base, exponent] : factors.exponents) operands.push_back({sum_of(base), {exponent}});
    const auto is_affine = [&](const auto& operand) { return tree_.sums[operand.sum].atoms.empty(); };
    AtomKind kind = operands.size() == 1 ? AtomKind::power : AtomKind::monomial;
    if (is_pair && std::all_of(operands.begin(), operands.end(), is_affine)) kind = AtomKind::product;
    sum.atoms.push_back({kind, weight, std::move(operands)});
    return true;
  }

  /// For sum c op(u) + c_0, the operands u; and `unit`, at which op is 1, for the constant. Empty otherwise.
  Operands operands_of(Op op, NodeId expression, NodeId unit) {
    const Combination terms = combine_(expression);
    Operands operands;
    if (std::any_of(terms.parts.begin(), terms.parts.end(),
                    [&](const auto& part) { return graph_[part.atom].op != op; }))
      return operands;
    for (const auto& [atom, weight] : terms.parts) operands.push_back({sum_of(graph_[atom].a), weight});
    if (!terms.constant.is_zero()) operands.push_back({sum_of(unit), terms.constant});
    return operands;
  }

  void add_exponents(NodeId expression, Operands& operands) {
    const Node node = graph_[expression];
    if (node.op != Op::log_add_exp) return operands.push_back({sum_of(expression), {1}});
    add_exponents(node.a, operands);
    add_exponents(node.b, operands);
  }

  void add_quotient(NodeId atom, Coefficient weight, Sum& sum) {
    const Node node = graph_[atom];
    const Combination above = combine_(node.a);
    const Combination below = combine_(node.b);
    // (k v + c) / v = k + c / v
    if (const std::optional<double> ratio = above.parts.empty() ? 0 : ratio_of_parts(above, below)) {
      const NodeId rest =
          graph_.subtract(above.constant.in(graph_), graph_.scale(*ratio, below.constant.in(graph_)));
      sum.constant =
          coefficient(graph_.add(sum.constant.in(graph_), graph_.scale(*ratio, weight.in(graph_))));
      if (*ratio == 0 && add_product(atom, weight, sum)) return;
      return sum.atoms.push_back({AtomKind::power, combine_.times(weight, rest), {{sum_of(node.b), {-1}}}});
    }
    const auto is_square = [&](const Combination::Part& part) { return graph_[part.atom].op == Op::square; };
    if (above.parts.size() + (above.constant.is_zero() ? 0 : 1) == 1 ||
        !std::all_of(above.parts.begin(), above.parts.end(), is_square)) {
      if (!add_product(atom, weight, sum)) add_operation(node, weight, sum);
      return;
    }
    for (const auto& [square, own] : above.parts)
      add_quotient(graph_.divide(square, node.b), combine_.times(weight, own.in(graph_)), sum);
    if (!above.constant.is_zero())
      add_quotient(graph_.divide(above.constant.in(graph_), node.b), weight, sum);
  }

  void add_operation(const Node& node, Coefficient weight, Sum& sum) {
    Operands operands{{sum_of(node.a)}};
    if (is_binary(node.op)) operands.push_back({sum_of(node.b)});
    const AtomKind kind = node.op == Op::relative_entropy ? AtomKind::relative_entropy : AtomKind::operation;
    sum.atoms.push_back({kind, weight, std::move(operands), node.op});
  }

  void add_atom(NodeId atom, Coefficient weight, Sum& sum) {
    const Node node = graph_[atom];
    if (node.op == Op::divide) return add_quotient(atom, weight, sum);
    Operands operands;
    if (node.op == Op::sqrt) operands = operands_of(Op::square, node.a, Graph::one);
    if (node.op == Op::log) operands = operands_of(Op::exp, node.a, Graph::zero);
    if (node.op == Op::log_add_exp) add_exponents(atom, operands);
    if (!operands.empty())
      return sum.atoms.push_back(
          {node.op == Op::sqrt ? AtomKind::norm : AtomKind::log_sum_exp, weight, std::move(operands)});

    const std::optional<double> exponent = constant_exponent(node);
    if ((exponent || node.op == Op::multiply) && add_product(atom, weight, sum)) return;
    if (exponent || (node.op == Op::power && !varies(node.b)))
      return sum.atoms.push_back(
          {AtomKind::power,
           weight,
           {{sum_of(node.a), exponent ? Coefficient{*exponent} : coefficient(node.b)}}});
    if (node.op == Op::power && !varies(node.a))
      return add_atom(graph_.apply(Op::exp, graph_.multiply(graph_.apply(Op::log, node.a), node.b)), weight,
                      sum);
    add_operation(node, weight, sum);
  }

  Graph& graph_;
  Combiner combine_;
  StatedTree& tree_;
  std::unordered_map<NodeId, int> places_;
};

}  // namespace

StatedTree::StatedTree(Graph& graph, NodeId root) { TreeBuilder(graph, *this).sum_of(root); }

Program StatedTree::varying_parts(const Graph& graph) const {
  std::vector<NodeId> nodes;
  static_cast<void>(mapped([&](Coefficient number) { return nodes.emplace_back(number.node); }));
  return {graph, nodes};
}

std::optional<double> ratio_of_parts(Combination a, Combination b) {
  if (a.parts.size() != b.parts.size() || a.parts.empty()) return std::nullopt;
  for (Combination* sum : {&a, &b})
    std::sort(sum->parts.begin(), sum->parts.end(),
              [](const auto& p, const auto& q) { return p.atom < q.atom; });
  const bool numbers = a.parts[0].coefficient.is_constant() && b.parts[0].coefficient.is_constant();
  const double ratio = numbers ? a.parts[0].coefficient.number / b.parts[0].coefficient.number : 1;
  const auto agree = [&](const Combination::Part& p, const Combination::Part& q) {
    const double number = p.coefficient.number;
    return p.atom == q.atom && p.coefficient.node == q.coefficient.node &&
           (ratio == 1 || p.coefficient.is_constant()) &&
           std::abs(number - ratio * q.coefficient.number) <= ratio_round_off * std::abs(number);
  };
  return std::equal(a.parts.begin(), a.parts.end(), b.parts.begin(), agree) ? std::optional(ratio)
                                                                            : std::nullopt;
}

}  // namespace siplog
