#pragma once

#include <array>
#include <optional>

#include "cone/elimination.hpp"
#include "cone/indexed_set.hpp"

namespace siplog {

/// A problem in terms of affine forms e = M x + b:
///
///     minimise c'x + sum w e_p e_q - sum w logdet E
///
/// where some forms are 0, some are not negative, some lie in second-order, exponential or power cones, and
/// some are the entries of semidefinite blocks E. The forms come in that order, and the factors of the
/// products last. A constraint over a box has its forms at some points.
///
/// Variables are numbered by their places in the Newton system. All numbers lie in one array of `data`.
/// These are plain data that any device can read.
struct ConeTables {
  /// The first form is at least the norm of the others.
  struct Cone {
    int first;
    int end;
    std::span<const int> variables{};
    /// If it is one of the statement's rows: as Inequality's, and ConicForm's. Otherwise it has no heads.
    int heads = 0;
    int factor = 0;
    double of_squares = 0;
  };
  /// Three forms with e_3 <= e_2 h(e_1 / e_2), for h(r) = r^exponent: a power cone. For the exponent 0 h is
  /// log, and it is the exponential cone.
  struct Perspective {
    int first;
    double exponent;
    std::span<const int> variables{};
  };

  /// Its forms are the upper triangle by rows.
  struct Block {
    int first;
    int order;
    /// Where w is among the data.
    int weight;
    /// Where it starts on the diagonal of V; -1 if it stands for a log in the objective, or is at a set's
    /// point.
    int diagonal;
    /// The sum of the squares of the orders before it.
    int square = 0;
    /// The same slopes by variable: where those of each start, their entries (i, j, packed), and their data.
    std::span<const int> variables{};
    std::span<const int> starts{};
    std::span<const std::array<int, 3>> entries{};
    int slopes = 0;
  };
  struct Product {
    int p;
    int q;
    int weight;
  };
  /// The multiplier of one of the statement's inequalities is the sum of those of `count` forms, times a
  /// factor among the data.
  struct Inequality {
    int number;
    int first;
    int count;
    int factor;
    /// Its point, if it is one of a table.
    std::span<const double> point;
  };

  [[nodiscard]] SIPLOG_ANYWHERE int forms() const { return static_cast<int>(starts.size()) - 1; }
  [[nodiscard]] SIPLOG_ANYWHERE int first_block() const {
    return blocks.empty() ? constrained : blocks[0].first;
  }
  [[nodiscard]] SIPLOG_ANYWHERE int first_perspective() const {
    return perspectives.empty() ? first_block() : perspectives[0].first;
  }
  [[nodiscard]] SIPLOG_ANYWHERE std::span<const int> variables_of(int form) const {
    return columns.subspan(starts[form], starts[form + 1] - starts[form]);
  }

  /// M by rows. Its values are the first of the data.
  std::span<const int> starts;
  std::span<const int> columns;
  /// For each form, how many from it on have its columns. Their slopes are then a dense matrix.
  std::span<const int> alike;
  /// Where the equalities end; the inequalities that are too long to be added into H; all linear ones; the
  /// cones' and blocks' forms.
  int equalities = 0;
  int bordering = 0;
  int linear = 0;
  int constrained = 0;
  std::span<const Cone> cones;
  std::span<const Perspective> perspectives;
  std::span<const Block> blocks;
  std::span<const Product> products;
  std::span<const Inequality> inequalities;
  std::span<const IndexedSet> sets;
  /// The forms in which the cones' identity is 1.
  std::span<const int> centre;

  /// The statement's variables, then the helpers, and then the bordering forms.
  EliminationTable elimination;
  /// For each place, whether it is a variable's.
  std::span<const char> is_variable;
  /// For each form, whether it is the user's, and so may take part in a proof of infeasibility.
  std::span<const char> is_stated;
  int stated_variables = 0;
  int variables = 0;
  int order = 0;
  int indices = 0;
  int largest_block = 0;
  /// The sum of the squares of the blocks' orders.
  int squares = 0;
  bool maximize = false;
  /// No product has two different factors, so f is convex if no weight is negative.
  bool only_squares = true;

  /// Where b, c and f's constant are among the data.
  int constants = 0;
  int costs = 0;
  int offset = 0;
  /// Where the data are that must not be negative.
  std::span<const int> nonnegative;
  /// The data that all instances share. To those at `varying`, an instance adds the outputs of this program.
  std::span<const double> data;
  std::span<const int> varying;
  ProgramTable varying_parts;
  /// A slope or a weight is among those.
  bool matrix_varies = false;
  int parameters = 0;
};

/// The same tables, with their lists in the image.
ConeTables moved_to(ListImage& image, ConeTables tables);

}  // namespace siplog
