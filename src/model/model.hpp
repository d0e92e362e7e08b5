#pragma once

#include <functional>
#include <vector>

#include "algebra/strided.hpp"
#include "model/functions.hpp"
#include "model/statement.hpp"
#include "model/tables.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// Makes the data part of a record from an instance's parameters.
struct Setup {
  /// register `to` = factor * input[from], where the input is the parameters, then `constants`, then results.
  struct Copy {
    int to;
    int from;
    double factor;
  };
  /// Copies to neighbouring registers, up to copy `end`.
  struct Run {
    int to;
    int end;
  };
  std::vector<int> from;
  std::vector<double> factors;
  std::vector<Run> runs;
  std::vector<std::pair<int, double>> fixed;
  std::vector<double> constants;
  std::vector<Instruction> code;

  void add(Copy copy);
  /// Writes all but the `fixed` registers. `values` is work space, which only this function may change.
  void fill(const double* parameters, int count, std::vector<double>& values, Strided registers) const;
};

/// What only the host needs of a row.
struct RowChecks {
  /// Its place in Statement::rows.
  int source = 0;
  /// The factors of its abs terms.
  Program abs_factors;
};

/// What the plan wants of a model.
struct ModelOptions {
  /// The reduced step is for one matrix variable, a linear f and affine rows, with at most this many
  /// features.
  int most_reduced_features = -1;
  /// The barrier method needs none, for a problem that is known to be convex.
  bool hessians = true;
};

/// A Statement with its structure found and its derivatives compiled. It is shared by all instances.
class Model : Immovable {
 public:
  Model(Statement stated, const ModelOptions& wanted);

  [[nodiscard]] const Statement::Row& source_of(int row) const { return statement.rows[checks[row].source]; }
  [[nodiscard]] int output(const Program& program, int k) const { return integers[program.outputs + k]; }
  /// The variables that the user declared: all but the lift.
  [[nodiscard]] int declared_variables() const { return tables.lift < 0 ? tables.n : tables.lift; }

  ModelOptions options;
  Statement statement;
  Functions functions;
  Tables tables;
  std::vector<Instruction> code;
  std::vector<int> integers;
  std::vector<double> reals;
  std::vector<RowTable> rows;
  std::vector<BlockTable> blocks;
  std::vector<std::function<void(Strided)>> callbacks;

  Setup setup;
  std::vector<RowChecks> checks;
  /// Registers of each variable's lower bound, upper bound and start, or -1.
  std::vector<Statement::Hint> hints;
  /// Registers that are zero if a block is symmetric, with the block.
  std::vector<std::pair<int, int>> asymmetries;
};

}  // namespace siplog
