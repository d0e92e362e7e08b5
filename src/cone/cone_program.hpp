#pragma once

#include <array>
#include <optional>

#include "cone/conic_form.hpp"
#include "cone/elimination.hpp"
#include "cone/index_proof.hpp"
#include "cone/indexed_set.hpp"
#include "model/statement.hpp"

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
struct ConeProgram {
  /// The first form is at least the norm of the others.
  struct Cone {
    int first;
    int end;
    std::vector<int> variables{};
    /// If it is one of the statement's rows: as Inequality's, and ConicForm's. Otherwise it has no heads.
    int heads = 0;
    int factor = 0;
    double of_squares = 0;
  };
  /// Three forms with e_3 <= e_2 h(e_1 / e_2), for h(r) = r^exponent: a power cone. For the exponent 0 h is
  /// log, and
  /// it is the exponential cone.
  struct Perspective {
    int first;
    double exponent;
    std::vector<int> variables{};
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
    /// The same slopes by variable: where those of each start, their entries (i, j, packed), and their data.
    std::vector<int> variables{};
    std::vector<int> starts{};
    std::vector<std::array<int, 3>> entries{};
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
    std::vector<double> point;
  };

  [[nodiscard]] int forms() const { return static_cast<int>(starts.size()) - 1; }
  [[nodiscard]] int first_block() const { return blocks.empty() ? constrained : blocks[0].first; }
  [[nodiscard]] int first_perspective() const {
    return perspectives.empty() ? first_block() : perspectives[0].first;
  }
  [[nodiscard]] std::span<const int> variables_of(int form) const {
    return std::span(columns).subspan(starts[form], starts[form + 1] - starts[form]);
  }

  /// M by rows. Its values are the first of the data.
  std::vector<int> starts{0};
  std::vector<int> columns;
  /// For each form, how many from it on have its columns. Their slopes are then a dense matrix.
  std::vector<int> alike;
  /// Where the equalities end; the inequalities that are too long to be added into H; all linear ones; the
  /// cones' and blocks' forms.
  int equalities = 0;
  int bordering = 0;
  int linear = 0;
  int constrained = 0;
  std::vector<Cone> cones;
  std::vector<Perspective> perspectives;
  std::vector<Block> blocks;
  std::vector<Product> products;
  std::vector<Inequality> inequalities;
  std::vector<IndexedSet> sets;
  /// Null without sets.
  std::shared_ptr<const IndexedConstraints> indexed;

  /// The statement's variables, then the helpers, and then the bordering forms.
  Elimination elimination;
  int stated_variables = 0;
  int variables = 0;
  int order = 0;
  int indices = 0;
  bool maximize = false;
  /// No product has two different factors, so f is convex if no weight is negative.
  bool only_squares = true;

  /// Where b, c and f's constant are among the data.
  int constants = 0;
  int costs = 0;
  int offset = 0;
  /// Where the data are that must not be negative.
  std::vector<int> nonnegative;
  /// The data that all instances share. To those at `varying`, an instance adds the outputs of this program.
  std::vector<double> data;
  std::vector<int> varying;
  Program varying_parts;
  int parameters = 0;
};

ConeProgram cone_program_of(Statement& statement, const ConicForm& form);

}  // namespace siplog
