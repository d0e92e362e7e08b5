#include "model/graph.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <unordered_set>

#include "siplog/error.hpp"
#include "support/hash.hpp"

namespace siplog {
namespace {

constexpr NodeId unchanged = -1;

std::uint8_t dependence_of(Op leaf) {
  if (leaf == Op::parameter) return on_parameters;
  return leaf == Op::index ? on_indices : on_variables;
}

}  // namespace

std::size_t Graph::NodeHash::operator()(const Node& node) const {
  return Hash().add_word(static_cast<int>(node.op)).add_word(node.a).add_word(node.b).add(node.value).value();
}

Graph::Graph() {
  constant(0);
  constant(1);
}

NodeId Graph::intern(const Node& node) {
  const auto [found, fresh] = known_.try_emplace(node, static_cast<NodeId>(nodes_.size()));
  if (fresh) nodes_.push_back(node);
  if (nodes_.size() > max_nodes) {
    throw Error(fmt::format("the formulas and their derivatives pass the limit of {} operations", max_nodes));
  }
  return found->second;
}

NodeId Graph::constant(double value) { return intern({.value = value == 0 ? 0.0 : value}); }

NodeId Graph::leaf(Op kind, int number) {
  return intern({.op = kind, .depends = dependence_of(kind), .a = number});
}

NodeId Graph::apply(Op op, NodeId a, NodeId b) {
  if (is_constant(a) && is_constant(b)) return constant(evaluate(op, nodes_[a].value, nodes_[b].value));
  if ((op == Op::add || op == Op::multiply) && (is_constant(b) || (!is_constant(a) && b < a)))
    std::swap(a, b);
  if (const NodeId simpler = simplify(op, a, b); simpler != unchanged) return simpler;
  const auto depends = static_cast<std::uint8_t>(nodes_[a].depends | nodes_[b].depends);
  return intern({.op = op, .depends = depends, .a = a, .b = b});
}

NodeId Graph::simplify(Op op, NodeId a, NodeId b) {
  switch (op) {
    case Op::add: return a == zero ? b : unchanged;
    case Op::subtract:
      if (b == zero) return a;
      return a == zero ? negate(b) : unchanged;
    case Op::multiply: return simplify_product(a, b);
    case Op::divide: return a == zero || b == one ? a : unchanged;
    case Op::power: return simplify_power(a, b);
    case Op::negate:
      if (nodes_[a].op == Op::multiply && is_constant(nodes_[a].a)) return scale(-1, a);
      return nodes_[a].op == Op::negate ? nodes_[a].a : unchanged;
    default: return unchanged;
  }
}

NodeId Graph::simplify_product(NodeId a, NodeId b) {
  if (a == zero) return zero;
  if (a == one) return b;
  if (a == b) return apply(Op::square, a);
  if (!is_constant(a)) return unchanged;
  const Node right = nodes_[b];
  const double factor = nodes_[a].value;
  if (right.op == Op::negate) return scale(-factor, right.a);
  if (right.op == Op::multiply && is_constant(right.a)) return scale(factor * nodes_[right.a].value, right.b);
  return factor == -1 ? negate(b) : unchanged;
}

NodeId Graph::simplify_power(NodeId a, NodeId b) {
  if (!is_constant(b)) return unchanged;
  const double exponent = nodes_[b].value;
  if (exponent == 0) return one;
  if (exponent == 1) return a;
  if (exponent == 2) return apply(Op::square, a);
  if (exponent == -1) return divide(one, a);
  return exponent == 0.5 ? apply(Op::sqrt, a) : unchanged;
}

std::vector<NodeId> Graph::reachable(std::span<const NodeId> roots,
                                     const std::function<bool(NodeId)>& stop) const {
  std::unordered_set<NodeId> seen;
  std::vector<NodeId> found;
  const auto visit = [&](NodeId id) {
    if (seen.insert(id).second) found.push_back(id);
  };
  for (const NodeId root : roots) visit(root);
  for (std::size_t next = 0; next != found.size();) {
    const NodeId id = found[next++];
    const Node& node = nodes_[id];
    if (is_leaf(node.op) || (stop && stop(id))) continue;
    visit(node.a);
    if (is_binary(node.op)) visit(node.b);
  }
  std::sort(found.begin(), found.end());
  return found;
}

NodeId Graph::substitute(NodeId root, const std::function<NodeId(NodeId)>& replacement) {
  std::unordered_map<NodeId, NodeId> image{{zero, zero}};
  for (const NodeId id : reachable({&root, 1})) {
    const Node node = nodes_[id];
    NodeId made = replacement(id);
    if (made == unchanged) made = is_leaf(node.op) ? id : apply(node.op, image.at(node.a), image.at(node.b));
    image[id] = made;
  }
  return image.at(root);
}

NodeId Graph::chain(NodeId id, bool second, NodeId weight) {
  const Node node = nodes_[id];
  const NodeId a = node.a;
  const NodeId b = node.b;
  switch (node.op) {
    case Op::add: return weight;
    case Op::subtract: return second ? negate(weight) : weight;
    case Op::multiply: return multiply(weight, second ? a : b);
    case Op::divide: return second ? negate(multiply(divide(weight, b), id)) : divide(weight, b);
    case Op::power:
      if (second) return multiply(weight, apply(Op::power_log, a, b));
      return multiply(weight, multiply(b, apply(Op::power, a, subtract(b, one))));
    case Op::power_log:
      if (second) return multiply(weight, multiply(id, apply(Op::log, a)));
      return multiply(weight, add(multiply(b, apply(Op::power_log, a, subtract(b, one))),
                                  apply(Op::power, a, subtract(b, one))));
    case Op::negate: return negate(weight);
    case Op::square: return multiply(weight, scale(2, a));
    case Op::abs: return multiply(weight, apply(Op::sign, a));
    case Op::sign:
    case Op::kink: return multiply(weight, apply(Op::kink, a));
    case Op::sqrt: return divide(scale(0.5, weight), id);
    case Op::exp: return multiply(weight, id);
    case Op::log: return divide(weight, a);
    case Op::sin: return multiply(weight, apply(Op::cos, a));
    case Op::cos: return negate(multiply(weight, apply(Op::sin, a)));
    case Op::tan: return multiply(weight, add(one, apply(Op::square, id)));
    case Op::tanh: return multiply(weight, subtract(one, apply(Op::square, id)));
    case Op::atan: return divide(weight, add(one, apply(Op::square, a)));
    default: return zero;
  }
}

// Reverse mode: each node's adjoint is complete before it is passed down to its operands.
std::map<int, NodeId> Graph::gradient(NodeId root, Op kind) {
  const int wanted = dependence_of(kind);
  const std::vector<NodeId> order = reachable({&root, 1}, [&](NodeId id) { return !depends(id, wanted); });
  std::unordered_map<NodeId, NodeId> adjoint{{root, one}};
  std::map<int, NodeId> partials;
  for (auto id = order.rbegin(); id != order.rend(); ++id) {
    const Node node = nodes_[*id];
    const NodeId weight = adjoint[*id];
    if (weight == zero) continue;
    if (node.op == kind) partials[node.a] = weight;
    if (is_leaf(node.op)) continue;
    if (depends(node.a, wanted)) adjoint[node.a] = add(adjoint[node.a], chain(*id, false, weight));
    if (depends(node.b, wanted)) adjoint[node.b] = add(adjoint[node.b], chain(*id, true, weight));
  }
  return partials;
}

// Forward mode.
NodeId Graph::slope(NodeId root, int index) {
  std::unordered_map<NodeId, NodeId> of{{leaf(Op::index, index), one}};
  for (const NodeId id : reachable({&root, 1}, [&](NodeId inner) { return !depends(inner, on_indices); })) {
    const Node node = nodes_[id];
    if (is_leaf(node.op) || !depends(id, on_indices)) continue;
    const NodeId first = of[node.a];
    const NodeId second = is_binary(node.op) ? of[node.b] : zero;
    if (node.op == Op::subtract) {
      of[id] = subtract(first, second);
    } else if (node.op == Op::divide) {
      of[id] = divide(subtract(first, multiply(second, id)), node.b);
    } else {
      of[id] = add(first == zero ? zero : chain(id, false, first),
                   second == zero ? zero : chain(id, true, second));
    }
  }
  return of[root];
}

std::uint64_t Graph::hash(std::span<const NodeId> roots) const {
  std::unordered_map<NodeId, std::uint64_t> of;
  for (const NodeId id : reachable(roots)) {
    const Node& node = nodes_[id];
    std::uint64_t first = is_leaf(node.op) ? node.a : of.at(node.a);
    std::uint64_t second = is_binary(node.op) ? of.at(node.b) : 0;
    if ((node.op == Op::add || node.op == Op::multiply) && first > second) std::swap(first, second);
    of[id] =
        Hash().add_word(static_cast<int>(node.op)).add_word(first).add_word(second).add(node.value).value();
  }
  Hash total;
  for (const NodeId root : roots) total.add_word(of.at(root));
  return total.value();
}

}  // namespace siplog
