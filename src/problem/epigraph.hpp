#pragma once

#include "formula/scope.hpp"
#include "model/combination.hpp"
#include "model/statement.hpp"

namespace siplog {

/// Adds an objective and constraints to a statement, with smooth functions, helpers and blocks in place of
/// their nonsmooth terms. Throws Error at a term whose use is not convex.
class Epigraph {
 public:
  Epigraph(Statement& statement, const Scope& scope)
      : statement_(statement), graph_(statement.graph), scope_(scope), combine_(statement.graph) {}

  void minimise(NodeId f);
  void require(const Statement::Row& row);
  /// The entries of a square matrix by rows, over the index set of `row`.
  void require_semidefinite(std::span<const NodeId> entries, const Statement::Row& row);
  void add_block(Statement::Block block, const Place& place);

 private:
  using Part = Combination::Part;

  [[nodiscard]] const Mention* mention_in(NodeId atom) const;
  [[noreturn]] void refuse(NodeId atom, const std::string& cause) const;
  /// Demands that `sign` times the part's coefficient is not negative.
  void demand_sign(const Part& part, double sign, Statement::Row& row);
  bool is_nonnegative(NodeId expression, Statement::Row& row);
  /// The expressions of which an abs or a max is the largest.
  std::vector<NodeId> cases_of(NodeId atom, Statement::Row& row);
  /// A smooth function that is nowhere lower, and equal for the best values of its helpers.
  NodeId upper_bound(NodeId expression, Statement::Row& row);
  NodeId upper_bound(const Part& part, Statement::Row& row);
  NodeId bound_by_helper(const Part& part, Statement::Row& row);
  NodeId bound_by_block(const Part& part, Statement::Row& row);
  /// In helper_functions.cpp.
  NodeId bound_by_definition(const Part& part, Statement::Row& row);
  NodeId bound_by_doubled_matrix(ByHelpers function, int rows, std::span<const NodeId> entries,
                                 const Statement::Row& use);
  Statement::Block block_of(NodeId atom);
  Statement::Block symmetric_block(std::span<const NodeId> entries, const Statement::Row& row);
  void demand_symmetry(std::span<const NodeId> entries, int order, const Statement::Row& row);
  void add_cases(Statement::Row row);
  void split_signs(Statement::Row row);
  void add_row(Statement::Row row);

  Statement& statement_;
  Graph& graph_;
  const Scope& scope_;
  Combiner combine_;
  /// The sum of the blocks' orders.
  int order_ = 0;
};

}  // namespace siplog
