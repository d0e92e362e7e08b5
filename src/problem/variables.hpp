#pragma once

#include "formula/scope.hpp"
#include "model/statement.hpp"

namespace siplog {

/// Adds a problem's variables to its statement, and makes them known to its formulas.
class DeclaredVariables {
 public:
  DeclaredVariables(Statement& statement, Scope& scope)
      : statement_(statement), graph_(statement.graph), scope_(scope) {}

  /// With `embedded`, a Hermitian X of order m is stated as a free symmetric Y of order 2 m, whose mean with
  /// its image under multiplication by i is the embedding of X. Y is semidefinite only if X is, its logdet is
  /// at most twice that of X, and each X has a Y that attains that. So Y may take the place of the embedding
  /// in both.
  void declare(const std::vector<Variable>& variables, bool embedded);
  void take_hints(const Variable& variable);
  /// Throws Error unless it names a symmetric matrix variable.
  Statement::Block block_of(const Formula& name);
  /// Whether the statement's one block is a Hermitian variable under a few linear rows. Then it is worth
  /// embedding, for the step that a real matrix variable has.
  [[nodiscard]] bool gains_by_embedding();

 private:
  /// Of the real parts.
  struct Span {
    int first;
    int count;
    int order;
    Array::Extents shape;
    bool complex = false;
  };

  void check_size(const Variable& variable) const;
  /// Adds real variables in the shape of `variable`.
  Symbol::Entry add_entries(const std::string& name, const Span& span);
  Symbol::Entry add_antisymmetric(const std::string& name, int order);
  Symbol add_embedded(const Variable& variable);
  void show_from(int first);

  Statement& statement_;
  Graph& graph_;
  Scope& scope_;
  std::map<std::string, Span> spans_;
  bool has_hints_ = false;
};

}  // namespace siplog
