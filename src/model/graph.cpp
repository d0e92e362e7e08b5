#include "model/graph.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <numbers>
#include <utility>

#include "siplog/error.hpp"
#include "support/hash.hpp"
#include "support/immovable.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

constexpr NodeId unchanged = -1;

std::uint8_t dependence_of(Op leaf) {
  if (leaf == Op::parameter) return on_parameters;
  return leaf == Op::index ? on_indices : on_variables;
}

/// The ids that a walk has seen. Each thread keeps its bits between walks, all clear.
class Visited : Immovable {
 public:
  explicit Visited(std::size_t nodes) { bits().resize(std::max(bits().size(), nodes / 64 + 1)); }
  ~Visited() {
    for (const NodeId id : ids) words_[id / 64] = 0;
  }

  void add(NodeId id) {
    const std::uint64_t bit = std::uint64_t{1} << static_cast<unsigned>(id % 64);
    if ((words_[id / 64] & bit) != 0) return;
    ids.push_back(id);
    words_[id / 64] |= bit;
  }

  [[nodiscard]] std::vector<NodeId> in_order() const {
    std::vector<NodeId> all = ids;
    // Reading the bits is quicker than sorting, unless few are set.
    if (64 * ids.size() < words_.size()) {
      std::sort(all.begin(), all.end());
      return all;
    }
    for (std::size_t word = 0, next = 0; next < all.size(); ++word) {
      for (std::uint64_t rest = words_[word]; rest != 0; rest &= rest - 1)
        all[next++] = static_cast<NodeId>(64 * word + std::countr_zero(rest));
    }
    return all;
  }

  std::vector<NodeId> ids;

 private:
  static std::vector<std::uint64_t>& bits() {
    thread_local std::vector<std::uint64_t> words;
    return words;
  }

  std::vector<std::uint64_t>& words_ = bits();
};

}  // namespace

NodeId& Graph::bucket_of(const Node& node) {
  // By its bits, so that NaN equals itself.
  const auto holds_it = [&](NodeId id) {
    const Node& other = nodes_[id];
    return other.a == node.a && other.b == node.b && other.op == node.op &&
           std::bit_cast<std::uint64_t>(other.value) == std::bit_cast<std::uint64_t>(node.value);
  };
  if (!is_leaf(node.op)) {
    NodeId& first = first_users_[std::max(node.a, node.b)];
    if (first < 0 || holds_it(first)) return first;
  }
  const std::uint64_t hash =
      Hash().add_word(static_cast<int>(node.op)).add_word(node.a).add_word(node.b).add(node.value).value();
  const auto tag = static_cast<std::uint32_t>(hash >> 32U);
  if (2 * ++filled_ > buckets_.size()) grow_buckets();
  for (std::size_t k = tag;; ++k) {
    Bucket& bucket = buckets_[k & (buckets_.size() - 1)];
    if (bucket.id < 0) bucket.tag = tag;
    if (bucket.id < 0) return bucket.id;
    if (bucket.tag != tag || !holds_it(bucket.id)) continue;
    --filled_;
    return bucket.id;
  }
}

void Graph::grow_buckets() {
  const std::vector<Bucket> old = std::exchange(buckets_, std::vector<Bucket>(2 * buckets_.size()));
  for (const Bucket& bucket : old) {
    if (bucket.id < 0) continue;
    std::size_t k = bucket.tag;
    while (buckets_[k &= buckets_.size() - 1].id >= 0) ++k;
    buckets_[k] = bucket;
  }
}

Graph::Graph() {
  constant(0);
  constant(1);
}

void Graph::check_room(double nodes) const {
  if (size() + nodes <= max_nodes) return;
  throw TooManyOperations(
      fmt::format("the formulas and their derivatives pass the limit of {} operations", max_nodes));
}

NodeId Graph::intern(const Node& node) {
  NodeId& bucket = bucket_of(node);
  if (bucket >= 0) return bucket;
  check_room(1);
  const NodeId id = size();
  bucket = id;
  nodes_.push_back(node);
  first_users_.push_back(-1);
  if (id % 4096 == 0) checkpoint();
  return id;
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
  auto depends = static_cast<std::uint8_t>(nodes_[a].depends | nodes_[b].depends);
  if ((op == Op::abs || op == Op::max || op == Op::norm) && (depends & on_variables) != 0)
    depends |= on_nonsmooth;
  return intern({.op = op, .depends = depends, .a = a, .b = b});
}

NodeId Graph::with_terms(Op op, std::span<const Term> terms, int depends) {
  if (terms_.size() + terms.size() > max_terms)
    throw TooManyOperations(fmt::format("products with the variables pass the limit of {} terms", max_terms));
  Hash hash;
  for (const Term& term : terms) hash.add_word(term.factor).add_word(term.operand);
  NodeId& known = with_terms_.try_emplace(hash.add_word(static_cast<int>(op)).value(), zero).first->second;
  if (nodes_[known].op == op && std::ranges::equal(terms, this->terms(known))) return known;
  check_room(1);
  known = size();
  for (const Term& term : terms) depends |= nodes_[term.factor].depends | nodes_[term.operand].depends;
  nodes_.push_back({op, static_cast<std::uint8_t>(depends), static_cast<int>(terms_.size()),
                    static_cast<int>(terms.size())});
  first_users_.push_back(-1);
  terms_.insert(terms_.end(), terms.begin(), terms.end());
  return size() - 1;
}

NodeId Graph::dot(std::span<const Term> terms) {
  if (terms.size() > 1) return with_terms(Op::dot, terms, on_dots);
  return terms.empty() ? zero : multiply(terms[0].factor, terms[0].operand);
}

NodeId Graph::of_matrix(Op op, std::span<const NodeId> entries) {
  std::vector<Term> terms;
  for (const NodeId entry : entries) terms.push_back({one, entry});
  return with_terms(op, terms, on_variables | on_nonsmooth);
}

NodeId Graph::written_out(NodeId root) {
  return depends(root, on_dots) ? substitute(root, [](NodeId /*id*/) { return unchanged; }) : root;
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
  checkpoint();
  Visited seen(nodes_.size());
  for (const NodeId root : roots) seen.add(root);
  for (std::size_t next = 0; next != seen.ids.size();) {
    const NodeId id = seen.ids[next++];
    const Node& node = nodes_[id];
    if (is_leaf(node.op) || (stop && stop(id))) continue;
    if (has_terms(node.op)) {
      for (const Term& term : terms(id)) {
        seen.add(term.factor);
        seen.add(term.operand);
      }
      continue;
    }
    seen.add(node.a);
    if (is_binary(node.op)) seen.add(node.b);
  }
  return seen.in_order();
}

NodeId Graph::substitute(NodeId root, const std::function<NodeId(NodeId)>& replacement) {
  std::unordered_map<NodeId, NodeId> image{{zero, zero}};
  for (const NodeId id : reachable({&root, 1})) {
    const Node node = nodes_[id];
    NodeId made = replacement(id);
    if (made == unchanged && node.op == Op::dot) {
      made = zero;
      for (const Term& term : terms(id))
        made = add(made, multiply(image.at(term.factor), image.at(term.operand)));
    }
    if (made == unchanged && (is_leaf(node.op) || has_terms(node.op))) made = id;
    if (made == unchanged) made = apply(node.op, image.at(node.a), image.at(node.b));
    image[id] = made;
  }
  return image.at(root);
}

NodeId Graph::rewrite(NodeId root, const std::function<NodeId(NodeId)>& rule) {
  std::unordered_map<NodeId, NodeId> changed;
  const auto image = [&](NodeId id) {
    const auto found = changed.find(id);
    return found == changed.end() ? id : found->second;
  };
  for (const NodeId id : reachable({&root, 1})) {
    const Node node = nodes_[id];
    if (is_leaf(node.op)) continue;
    NodeId made = id;
    if (node.op == Op::dot) {
      std::vector<Term> own(terms(id).begin(), terms(id).end());
      for (Term& term : own) term = {image(term.factor), image(term.operand)};
      made = dot(own);
    } else if (!has_terms(node.op)) {
      made = rule(apply(node.op, image(node.a), image(node.b)));
    }
    if (made != id) changed[id] = made;
  }
  return image(root);
}

NodeId Graph::chain(NodeId id, bool second, NodeId weight) {
  const Node node = nodes_[id];
  const NodeId a = node.a;
  const NodeId b = node.b;
  switch (node.op) {
    case Op::add: return weight;
    case Op::difference:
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
    case Op::max:
      return multiply(
          weight, scale(0.5, apply(second ? Op::subtract : Op::add, one, apply(Op::sign, subtract(a, b)))));
    case Op::log_add_exp:
      return multiply(weight, apply(Op::logistic, second ? subtract(b, a) : subtract(a, b)));
    case Op::relative_entropy:
      return multiply(weight, second ? negate(divide(a, b)) : add(one, apply(Op::log, divide(a, b))));
    case Op::logistic: return multiply(weight, multiply(id, apply(Op::logistic, negate(a))));
    case Op::log1p: return divide(weight, add(one, a));
    case Op::expm1: return multiply(weight, apply(Op::exp, a));
    case Op::asin:
    case Op::acos:
      return divide(node.op == Op::asin ? weight : negate(weight),
                    apply(Op::sqrt, subtract(one, apply(Op::square, a))));
    case Op::sinh: return multiply(weight, scale(0.5, add(apply(Op::exp, a), apply(Op::exp, negate(a)))));
    case Op::erf:
      return multiply(weight,
                      scale(2 * std::numbers::inv_sqrtpi, apply(Op::exp, negate(apply(Op::square, a)))));
    case Op::pnorm:
      return multiply(weight, scale(std::numbers::inv_sqrtpi / std::numbers::sqrt2,
                                    apply(Op::exp, scale(-0.5, apply(Op::square, a)))));
    default: return zero;
  }
}

// Reverse mode: each node's adjoint is complete before it is passed down to its operands.
std::map<int, NodeId> Graph::gradient(NodeId root, Op kind) {
  const int wanted = dependence_of(kind);
  const std::vector<NodeId> order = reachable({&root, 1}, [&](NodeId id) { return !depends(id, wanted); });
  std::vector<NodeId>& adjoint = adjoints_;
  adjoint.resize(std::max<std::size_t>(adjoint.size(), root + 1));
  for (const NodeId id : order) adjoint[id] = id == root ? one : zero;
  std::map<int, NodeId> partials;
  for (auto id = order.rbegin(); id != order.rend(); ++id) {
    const Node node = nodes_[*id];
    const NodeId weight = adjoint[*id];
    if (weight == zero) continue;
    if (node.op == kind) partials.emplace_hint(partials.begin(), node.a, weight);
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
    const auto declared = declared_.find(id);
    // Folding may have taken the argument out of the expression.
    if (declared != declared_.end() && of.contains(declared->second.operand)) {
      of[id] = multiply(declared->second.factor, of[declared->second.operand]);
    } else if (node.op == Op::where_positive || node.op == Op::either) {
      of[id] = apply(node.op, node.op == Op::either ? first : node.a, second);
    } else if (node.op == Op::subtract) {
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

}  // namespace siplog
