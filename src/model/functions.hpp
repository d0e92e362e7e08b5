#pragma once

#include "model/expansion.hpp"
#include "model/statement.hpp"

namespace siplog {

/// An entry of the upper triangle of a block of F.
struct MatrixEntry {
  int i;
  int j;
  Affine form;
};

/// What tells one instance from another.
struct InstanceData {
  const double* parameters;
  std::int64_t number;
};

/// A statement's f, g and F as compositions of affine forms, for any instance.
class Functions {
 public:
  /// The statement must outlive it. Variables and rows that are added to the statement later are left out.
  explicit Functions(Statement& statement);

  [[nodiscard]] int variables() const { return n_; }
  [[nodiscard]] int rows() const { return static_cast<int>(rows_.size()); }
  [[nodiscard]] Composition objective(InstanceData data) const;
  /// `source` is the row's place in the statement.
  [[nodiscard]] Composition row(int source, InstanceData data, const double* t) const;
  [[nodiscard]] std::vector<MatrixEntry> block(int b, InstanceData data) const;
  /// The parameters that any slope or index set reads, apart from the linear part of f.
  [[nodiscard]] const std::vector<int>& slope_parameters() const { return slope_parameters_; }

 private:
  const Statement* statement_;
  int n_;
  std::optional<Expansion> objective_;
  std::vector<Expansion> rows_;
  std::vector<std::vector<Expansion>> blocks_;
  std::vector<int> slope_parameters_;
};

}  // namespace siplog
