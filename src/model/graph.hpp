#pragma once

#include <cstdint>
#include <functional>
#include <map>
#include <span>
#include <unordered_map>
#include <vector>

#include "model/operation.hpp"
#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {

using NodeId = int;

/// Bits that say which kinds of leaf an expression reads, and what it holds.
enum Dependence : std::uint8_t {
  on_parameters = 1,
  on_variables = 2,
  on_indices = 4,
  /// An abs, max, norm, logdet or lambda_max of the variables, which the solver cannot take as it stands.
  on_nonsmooth = 8,
  on_dots = 16
};

/// A dot is the sum of its terms, whose factors do not read x. For a function of a matrix, the operands are
/// the entries by rows.
struct Term {
  NodeId factor;
  NodeId operand;

  bool operator==(const Term&) const = default;
};

struct Node {
  Op op = Op::constant;
  std::uint8_t depends = 0;
  /// Operands. For a leaf, `a` is its number. Terms start at `a`, and there are `b` of them.
  int a = 0;
  int b = 0;
  /// A constant's value.
  double value = 0;
};

/// Expressions that share their common parts. Operands always precede the nodes that use them.
class Graph {
 public:
  static constexpr int max_nodes = 4'000'000;
  static constexpr std::size_t max_terms = 8'000'000;
  static constexpr NodeId zero = 0;
  static constexpr NodeId one = 1;

  Graph();

  NodeId constant(double value);
  NodeId leaf(Op kind, int number);
  /// Applies `op`, folding constants and identities.
  NodeId apply(Op op, NodeId a, NodeId b = zero);
  NodeId add(NodeId a, NodeId b) { return apply(Op::add, a, b); }
  NodeId subtract(NodeId a, NodeId b) { return apply(Op::subtract, a, b); }
  NodeId multiply(NodeId a, NodeId b) { return apply(Op::multiply, a, b); }
  NodeId divide(NodeId a, NodeId b) { return apply(Op::divide, a, b); }
  NodeId negate(NodeId a) { return apply(Op::negate, a); }
  NodeId scale(double factor, NodeId a) { return multiply(constant(factor), a); }
  NodeId power(NodeId a, double exponent) { return apply(Op::power, a, constant(exponent)); }
  /// One node, however many terms it has. Their operands must read x.
  NodeId dot(std::span<const Term> terms);
  NodeId of_matrix(Op op, std::span<const NodeId> entries);
  /// Valid until the next node with terms is made.
  [[nodiscard]] std::span<const Term> terms(NodeId id) const {
    return std::span(terms_).subspan(nodes_[id].a, nodes_[id].b);
  }
  /// The same expression with sums and products for its dots. Derivatives and programs need that.
  NodeId written_out(NodeId root);

  /// Throws TooManyOperations if so many more nodes would not fit.
  void check_room(double nodes) const;

  [[nodiscard]] int size() const { return static_cast<int>(nodes_.size()); }
  [[nodiscard]] const Node& operator[](NodeId id) const { return nodes_[id]; }
  [[nodiscard]] bool is_constant(NodeId id) const { return nodes_[id].op == Op::constant; }
  [[nodiscard]] bool depends(NodeId id, int kinds) const { return (nodes_[id].depends & kinds) != 0; }

  /// The nodes that `roots` need, in order. The walk does not go below nodes where `stop` holds.
  [[nodiscard]] std::vector<NodeId> reachable(std::span<const NodeId> roots,
                                              const std::function<bool(NodeId)>& stop = {}) const;
  /// Rebuilds `root`, written out, with each node replaced for which `replacement` returns an id other than
  /// -1.
  NodeId substitute(NodeId root, const std::function<NodeId(NodeId)>& replacement);
  /// Rebuilds `root` from the leaves up, with its dots, and puts what `rule` returns in the place of each
  /// operation.
  NodeId rewrite(NodeId root, const std::function<NodeId(NodeId)>& rule);
  /// The nonzero partial derivatives of `root` in the leaves of one kind, by leaf number.
  std::map<int, NodeId> gradient(NodeId root, Op kind);
  /// The derivative of `root` in one index. For few leaves this is far shorter than the gradient.
  NodeId slope(NodeId root, int index);
  /// From now on `slope` takes node `id` as a function of the earlier node `argument`, with this derivative.
  void declare_derivative(NodeId id, NodeId argument, NodeId derivative) {
    declared_[id] = {derivative, argument};
  }

  /// Work space for Combiner, which leaves each entry at -1.
  std::vector<int>& places() { return places_; }

 private:
  struct Bucket {
    NodeId id = -1;
    std::uint32_t tag = 0;
  };

  /// Where the node's id is kept; it is -1 if the node is new.
  NodeId& bucket_of(const Node& node);
  void grow_buckets();
  NodeId intern(const Node& node);
  NodeId with_terms(Op op, std::span<const Term> terms, int depends);
  NodeId simplify(Op op, NodeId a, NodeId b);
  NodeId simplify_product(NodeId a, NodeId b);
  NodeId simplify_power(NodeId a, NodeId b);
  /// `weight` times the derivative of node `id` in its first or second operand.
  NodeId chain(NodeId id, bool second, NodeId weight);

  std::vector<Node> nodes_;
  std::vector<Term> terms_;
  /// For each node, the first that has it as its later operand. Most are found here, near the last one made.
  std::vector<NodeId> first_users_;
  /// The others: a hash table with linear probing, at most half full.
  std::vector<Bucket> buckets_ = std::vector<Bucket>(256);
  std::size_t filled_ = 0;
  /// The nodes with terms, by a hash of those.
  std::unordered_map<std::uint64_t, NodeId> with_terms_;
  std::unordered_map<NodeId, Term> declared_;
  /// For `gradient`, by id.
  std::vector<NodeId> adjoints_;
  std::vector<int> places_;
};

/// Thrown by a graph that is full.
class TooManyOperations : public Error {
 public:
  using Error::Error;
};

/// Does the work, and blames the formula at `place` if that fills the graph.
template <class Work>
void naming_place(const Place& place, Work work, const char* mend = "") {
  try {
    work();
  } catch (const TooManyOperations& error) {
    fail(place, std::string(error.what()) + mend);
  }
}

}  // namespace siplog
