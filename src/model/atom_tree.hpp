#pragma once

#include <optional>

#include "model/combination.hpp"
#include "model/program.hpp"

namespace siplog {

/// The functions whose curvature is known. Each operand u comes with a number c.
enum class AtomKind {
  /// An operation on one operand, such as exp; or any other operation, of which nothing is known.
  operation,
  power,             // u^c
  times_exp,         // u exp u
  product,           // u_1 u_2, of affine operands
  monomial,          // prod u^c, for constant c
  norm,              // sqrt(sum c u^2)
  log_sum_exp,       // log(sum c exp u)
  relative_entropy,  // u_1 log(u_1 / u_2)
};

/// A function of x as sums of variables and atoms, whose operands are earlier sums. It is the last sum.
template <class Number>
struct AtomTree {
  struct Operand {
    int sum;
    Number number{};
  };
  struct Atom {
    AtomKind kind;
    Number weight;
    std::vector<Operand> operands;
    Op op = Op::constant;
  };
  struct Sum {
    Number constant{};
    std::vector<std::pair<int, Number>> slopes{};
    std::vector<Atom> atoms{};
    /// What the constraints say that it is at least, and at most.
    std::vector<Number> floors{};
    std::vector<Number> ceilings{};
  };

  std::vector<Sum> sums;

  /// The same tree with other numbers. They are always visited in one order.
  template <class Map>
  [[nodiscard]] auto mapped(Map map) const {
    AtomTree<std::invoke_result_t<Map, Number>> tree;
    tree.sums.reserve(sums.size());
    for (const Sum& sum : sums) {
      auto& own = tree.sums.emplace_back();
      own.constant = map(sum.constant);
      own.slopes.reserve(sum.slopes.size());
      for (const auto& [variable, slope] : sum.slopes) own.slopes.emplace_back(variable, map(slope));
      for (const Atom& atom : sum.atoms) {
        own.atoms.push_back({atom.kind, map(atom.weight), {}, atom.op});
        for (const Operand& operand : atom.operands)
          own.atoms.back().operands.push_back({operand.sum, map(operand.number)});
      }
      for (const Number& floor : sum.floors) own.floors.push_back(map(floor));
      for (const Number& ceiling : sum.ceilings) own.ceilings.push_back(map(ceiling));
    }
    return tree;
  }
};

/// An expression's tree, whose numbers may read the parameters and the indices.
struct StatedTree : AtomTree<Coefficient> {
  StatedTree(Graph& graph, NodeId root);

  /// A program for the parts of the numbers that are not constant, in the order of `mapped`.
  [[nodiscard]] Program varying_parts(const Graph& graph) const;

  /// The expression that each sum stands for.
  std::vector<NodeId> expressions;
};

/// k, if the parts of `a` are k times those of `b`. Unless k is 1, they have to be numbers.
std::optional<double> ratio_of_parts(Combination a, Combination b);

}  // namespace siplog
