#pragma once

#include <functional>
#include <vector>

#include "algebra/sizes.hpp"
#include "algebra/strided.hpp"
#include "model/limits.hpp"
#include "model/operation.hpp"

// A compiled problem as plain data that any device can read.
//
// An instance is a file of registers. Temporaries have negative numbers; then come the features, their steps,
// the index t, and the record: everything that is loaded for one instance.
namespace siplog {

/// The users' functions, which read and write the registers of one instance.
using Callbacks = std::vector<std::function<void(Strided)>>;

/// Instructions `first` to `body` do not read t, and those from `body` to `last` do.
struct Routine {
  int first = 0;
  int body = 0;
  int last = 0;
  /// Where the registers of its outputs are listed, in Tables::integers.
  int outputs = 0;
  int output_count = 0;
  /// A host function that stands in for the instructions, or -1.
  int callback = -1;
};

/// A routine for the nonzero entries (i <= j) of a Hessian in x. The pairs are listed in Tables::integers.
struct Curvature {
  Routine routine;
  int pairs = 0;
};

/// One constraint, as a function of its features xi = A x + b and of t. Its linearisation is
/// l(t) = g(xi, t) + dg/dxi . step, which is g itself when the steps are zero.
struct RowTable {
  bool equality = false;
  bool affine = false;
  /// g = sum_k xi_k t^k + rest(t), and the routines compute the rest alone, if there is one.
  bool polynomial = false;
  bool has_rest = false;
  /// The index set is a list of points, not a box.
  bool finite = false;
  int indices = 0;
  int first_feature = 0;
  int features = 0;
  /// Registers of the box's ends, two an index.
  int box = 0;
  /// In Tables::reals: the `side` grid positions in [0, 1] that every axis shares, or the listed points.
  int grid = 0;
  int side = 1;
  int points = 1;
  /// In Tables::reals: the terms in t alone, `table_width` for each grid point.
  int table = 0;
  int table_width = 0;
  /// An affine row with an index is a sum of terms without x, each times a feature or 1. Their features, or
  /// -1, are listed in Tables::integers. The first terms are the first columns of the table. The others
  /// depend on the instance, which tabulates them from `own_table` on.
  bool in_terms = false;
  int term_features = 0;
  int shared_terms = 0;
  int own_table = 0;
  /// At a grid point: the instance's own terms, or else l.
  Routine on_grid;
  /// l, its gradient in t, and the upper triangle of its Hessian in t.
  Routine local;
  /// g and its gradient in the features.
  Routine slope;
  Curvature curvature;
};

/// One block of F. Its entries are sorted by variable, and its constant entries come last.
struct BlockTable {
  int order = 0;
  bool logdet = true;
  /// The block is X + F0, for the matrix X that starts at its first variable. No values are stored for X.
  bool matrix_variable = false;
  /// Where it starts in arrays of all blocks' diagonals, and of all blocks' squares.
  int diagonal = 0;
  int square = 0;
  /// In Tables::integers: its variables; where each one's entries start (and the constant ones, and the end);
  /// and the pair (i, j) of each entry.
  int variable_count = 0;
  int variables = 0;
  int starts = 0;
  int pairs = 0;
  /// Entry e has its value in register `values + e`.
  int values = 0;
};

/// Registers that the host fills for each instance, beside the problem's data.
struct RecordLayout {
  int first = 0;
  int size = 0;
  int x = 0;
  int V = 0;
  int Qx = 0;
  /// The size of each variable; for each row, 1 / its size; the objective's size.
  int unit = 0;
  int row_norm = 0;
  int objective_unit = 0;
  /// The proximal term's weight, which is 0 where none is needed, and its packed metric, or -1 for the units.
  int proximal_weight = 0;
  int metric = -1;
  int instance = 0;
};

struct Tables {
  const Instruction* code = nullptr;
  const int* integers = nullptr;
  const double* reals = nullptr;
  const RowTable* rows = nullptr;
  const BlockTable* blocks = nullptr;

  int n = 0;
  int row_count = 0;
  /// The equalities are the first rows.
  int equalities = 0;
  /// The rows with indices are the last ones.
  int first_indexed = 0;
  int block_count = 0;
  /// The sums of the blocks' orders and of their squares, and the largest order.
  int order = 0;
  int squares = 0;
  int largest_order = 0;
  int indices = 0;
  int lift = -1;
  bool absolute = false;
  /// Every variable is an entry of a matrix variable.
  bool only_matrices = false;
  /// F is one matrix variable, f is linear and g has few terms, so no n by n matrix is needed.
  bool reduced = false;
  /// In that case: the variables beside the matrix, and where the matrix starts among them.
  int scalars = 0;
  int matrix_start = 0;

  int temporaries = 0;
  /// The numbers in the rows' own tables.
  int own_terms = 0;
  int feature_count = 0;
  int features = 0;
  int steps = 0;
  int index = 0;
  RecordLayout record;

  /// A by rows: starts and columns in Tables::integers, values and b in registers. Reduced: A is dense.
  int feature_starts = 0;
  int feature_columns = 0;
  int feature_values = 0;
  int feature_constants = 0;
  /// No two features read the same variable.
  bool has_disjoint_features = false;

  /// f = c'x + x'Qx / 2 + quartic |x|^4 + objective. c follows A directly; Q is packed, or -1.
  int linear = 0;
  int quadratic = -1;
  double quartic = 0;
  /// The value, then the partial derivatives in the variables listed at `objective_variables`.
  Routine objective;
  int objective_variables = 0;
  Curvature objective_curvature;

  [[nodiscard]] SIPLOG_ANYWHERE bool has_curved_objective() const {
    return quadratic >= 0 || objective_curvature.routine.output_count > 0;
  }
  /// The variable that is the s-th of the scalars.
  [[nodiscard]] SIPLOG_ANYWHERE int scalar(int s) const { return s < matrix_start ? s : s + n - scalars; }
};

}  // namespace siplog
