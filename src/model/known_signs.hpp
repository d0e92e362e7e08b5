#pragma once

#include "model/curvature_rules.hpp"
#include "model/statement.hpp"

namespace siplog {

/// The expressions that are not negative at any feasible point: the constraints' slacks, the diagonals of F,
/// and the affine operands of logs and roots.
class KnownSigns {
 public:
  explicit KnownSigns(Statement& statement);

  /// Gives the sums their floors and ceilings. `row` holds the tree's indices, if it has any.
  void bound(StatedTree& tree, const Statement::Row* row) const;

  /// The parameters may be NaN, for what holds whatever they are.
  [[nodiscard]] std::vector<Bounds> variable_bounds(const double* parameters) const;
  [[nodiscard]] bool bounds_read_parameters() const { return !ends_.parameters.empty(); }

 private:
  struct Slack {
    NodeId expression;
    const Statement::Row* row;
  };

  void add(NodeId expression, const Statement::Row* row);
  void add_domains(NodeId root, const Statement::Row* row);

  Graph& graph_;
  int variables_;
  /// By the atoms that they add up.
  std::map<std::vector<NodeId>, std::vector<Slack>> slacks_;
  /// For those of the form a x + b: x, and a program for each a and b.
  std::vector<int> bounded_;
  std::vector<NodeId> coefficients_;
  Program ends_;
};

}  // namespace siplog
