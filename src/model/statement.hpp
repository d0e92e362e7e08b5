#pragma once

#include <string>
#include <utility>
#include <vector>

#include "model/graph.hpp"
#include "model/sizes.hpp"
#include "siplog/formulas.hpp"
#include "siplog/problem.hpp"

namespace siplog {

/// A problem as expressions of variables, indices and a flat vector of parameters. Families, arrays,
/// formulas and SDPA files all become one, and its structure is found from there.
struct Statement {
  /// g <= 0 over an index set, or g = 0.
  struct Row {
    NodeId g = Graph::zero;
    Callback callback{};
    bool equality = false;
    /// The ends of each index of a box.
    std::vector<std::pair<NodeId, NodeId>> box{};
    /// Or a finite set, with `names.size()` numbers a point.
    std::vector<double> points{};
    std::vector<std::string> names{};
    /// The factors of the abs terms that were split into signs. A negative one is a concave term.
    std::vector<NodeId> abs_factors{};
    /// The number that results give it, and what messages call it.
    int number = 0;
    std::string label{};
    /// g is written in its cheapest form already, and is not to be multiplied out.
    bool as_written = false;
    /// The answer only starts another method, so a coarser grid will do.
    bool rough = false;
    Place place{};
  };

  struct Entry {
    int i;
    int j;
    NodeId value;
  };

  /// A diagonal block of F, as the nonzero entries of its upper triangle.
  struct Block {
    int order = 0;
    bool logdet = true;
    std::vector<Entry> entries{};
    /// Entries below the diagonal that are written differently from their mirror images, minus those.
    std::vector<NodeId> asymmetries{};
    std::string label{};
  };

  /// Where the search for a start begins. Each is an expression of parameters, or -1.
  struct Hint {
    NodeId lower = -1;
    NodeId upper = -1;
    NodeId start = -1;
  };

  Graph graph;
  std::vector<std::string> variable_names;
  std::vector<Hint> hints;
  int parameters = 0;

  /// f = objective + x'Qx / 2 + quartic |x|^4 + callback, to be minimised.
  NodeId objective = Graph::zero;
  Place objective_place;
  /// Where Q starts among the parameters, n by n; or -1.
  int quadratic = -1;
  double quartic = 0;
  Callback callback;
  /// The user maximises -f, and is told so.
  bool maximize = false;
  double mu = 1;

  std::vector<Row> rows;
  std::vector<Block> blocks;
  /// Further lists of expressions to compile, for the caller's own use.
  std::vector<std::vector<NodeId>> extras;
  /// R must pass the tolerance in the user's units however large they are, as in the paper.
  bool absolute = false;
  /// The variable, if any, that is added to the diagonal of F to make a start interior. It comes last.
  int lift = -1;

  [[nodiscard]] int variables() const { return static_cast<int>(variable_names.size()); }
  NodeId add_variable(std::string name);
  /// Adds a symmetric matrix, as its upper triangle by rows.
  void add_matrix_variable(const std::string& name, int order);
  /// The block X, for the matrix variable that starts at variable `first`.
  Block matrix_block(int first, int order);
  /// sum_i parameter[first + i] x_i
  NodeId linear_form(int first);
  /// A . X, for the symmetric A that starts at parameter `first` and the matrix that is all of x.
  NodeId inner_product(int first, int order);
  /// Turns the hints' bounds into rows, numbered from `number`.
  void add_bound_rows(int number);
  /// Equal for statements that describe the same problem.
  [[nodiscard]] std::uint64_t hash() const;
};

}  // namespace siplog
