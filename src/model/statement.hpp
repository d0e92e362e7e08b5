#pragma once

#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "algebra/sizes.hpp"
#include "model/graph.hpp"
#include "model/limits.hpp"
#include "siplog/formulas.hpp"
#include "siplog/problem.hpp"

namespace siplog {

/// A problem as expressions of variables, indices and a flat vector of parameters. Families, arrays,
/// formulas and SDPA files all become one, and its structure is found from there.
struct Statement {
  /// Asks where a matrix inequality fails by more than `allowed`, and by more than a share of its terms.
  struct CutQuery {
    const double* parameters;
    const double* x;
    double allowed;
    double round_off;
    bool prove;
  };
  struct Cuts {
    std::vector<std::vector<double>> points;
    /// A message, if it is undefined somewhere.
    std::string undefined;
    bool proved;
    double violation;
  };

  /// g <= 0 over an index set, or g = 0.
  struct Row {
    NodeId g = Graph::zero;
    Callback callback{};
    bool declared_convex = false;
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
    /// If set, the points are only a sample of the cuts of a matrix inequality, and this finds others.
    std::function<Cuts(const CutQuery&)> search{};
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
    /// The weight of a logdet that the objective spells out, in place of mu; or -1.
    NodeId weight = -1;
    /// It only defines a helper, so results leave it out.
    bool hidden = false;
  };

  /// A block that must be semidefinite all over the index set of a row, whose g is not used.
  struct MatrixInequality {
    Row set;
    Block block;
  };

  /// An expression of parameters, which makes an instance invalid if it is negative.
  struct Condition {
    NodeId value;
    std::string fault;
    /// If set, the formula there is to blame when the first instances all fail.
    std::optional<Place> formula{};
  };

  /// An entry of the user's x, as the mean of one variable and `sign` times another.
  struct Shown {
    std::string name;
    int first;
    int second;
    double sign;
  };

  /// What results say of a row that is one of many of a constraint.
  struct Origin {
    /// The constraint, or -1 for a row that only defines a helper.
    int number;
    /// In tau, its position among the constraint's rows follows this many indices.
    int indices = 0;
    std::vector<double> position{};
  };
  /// A row whose number is this plus k has origin k.
  static constexpr int first_origin = 1 << 20;

  /// Where the search for a start begins. Each is an expression of parameters, or -1.
  struct Hint {
    NodeId lower = -1;
    NodeId upper = -1;
    NodeId start = -1;
  };

  Graph graph;
  std::vector<std::string> variable_names;
  /// Empty, unless the variables are not the user's.
  std::vector<Shown> shown;
  std::vector<Hint> hints;
  int parameters = 0;

  /// f = objective + x'Qx / 2 + quartic |x|^4 + callback, to be minimised.
  NodeId objective = Graph::zero;
  Place objective_place;
  std::string objective_label = "the objective";
  /// Where Q starts among the parameters, n by n; or -1.
  int quadratic = -1;
  double quartic = 0;
  Callback callback;
  /// The user maximises -f, and is told so.
  bool maximize = false;
  double mu = 1;

  std::vector<Row> rows;
  std::vector<Block> blocks;
  std::vector<MatrixInequality> matrix_inequalities;
  std::vector<Condition> conditions;
  std::vector<Origin> origins;
  /// The last so many variables stand for nonsmooth terms, and are not the user's.
  int helpers = 0;
  /// R must pass the tolerance in the user's units however large they are, as in the paper.
  bool absolute = false;
  /// The variable, if any, that is added to the diagonal of F to make a start interior. It comes last.
  int lift = -1;

  [[nodiscard]] int variables() const { return static_cast<int>(variable_names.size()); }
  NodeId add_variable(std::string name);
  NodeId add_helper();
  /// Adds the lift, and the equality that takes it to 0.
  void add_lift();
  /// The most indices that any row has.
  [[nodiscard]] int row_indices() const;
  /// The same, or the numbers (t, v) of a cut of a matrix inequality if those are more.
  [[nodiscard]] int cut_indices() const;
  /// Returns the number for a row of this origin.
  int add_origin(Origin origin);
  /// The constraint that results name for a row of this number, or -1.
  [[nodiscard]] int constraint_of(int number) const {
    return number < first_origin ? number : origins[number - first_origin].number;
  }
  /// Doubles the block with helpers, and returns a smooth function of those whose largest value is its
  /// logdet.
  NodeId bound_logdet(Block& block);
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
};

}  // namespace siplog
