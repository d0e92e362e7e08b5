#pragma once

#include <functional>
#include <vector>

#include "model/convexity.hpp"
#include "model/functions.hpp"
#include "model/statement.hpp"
#include "model/table_storage.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// What only the host needs of a row.
struct RowChecks {
  /// Its place in Statement::rows.
  int source = 0;
  /// The factors of its abs terms.
  Routine abs_factors;
  /// For bounds over a box, in the features: g and its gradient in t; g and its Hessian in t.
  Program at_centre{};
  Program over_box{};
};

/// What the plan wants of a model.
struct ModelOptions {
  /// The reduced step is for one matrix variable, a linear f and affine rows, with at most this many
  /// features.
  int most_reduced_features = -1;
  /// The barrier method needs none, for a problem that is known to be convex.
  bool hessians = true;
};

/// Whether so many other variables are few enough for the reduced step, beside a matrix of this order.
constexpr bool are_few_beside_matrix(int scalars, int order) {
  constexpr int most_scalars = 16;
  return scalars <= most_scalars && 2 * scalars <= triangle(order);
}

/// A Statement with its structure found and its derivatives compiled. It is shared by all instances.
class Model : public TableStorage, Immovable {
 public:
  Model(Statement stated, const ModelOptions& wanted);

  [[nodiscard]] const Statement::Row& source_of(int row) const { return statement.rows[checks[row].source]; }
  [[nodiscard]] int output(const Routine& routine, int k) const { return integers[routine.outputs + k]; }
  /// The variables that the user declared: all but the lift.
  [[nodiscard]] int declared_variables() const { return tables.lift < 0 ? tables.n : tables.lift; }

  ModelOptions options;
  Statement statement;
  Functions functions;
  std::optional<Convexity> convexity;
  /// Statement::objective, for a value in extended precision.
  Program objective;
  std::vector<RowChecks> checks;
  /// Registers of each variable's lower bound, upper bound and start, or -1.
  std::vector<Statement::Hint> hints;
  /// Registers that are zero if a block is symmetric, with the block.
  std::vector<std::pair<int, int>> asymmetries;
};

}  // namespace siplog
