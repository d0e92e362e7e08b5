#pragma once

#include <optional>

#include "model/combination.hpp"
#include "model/statement.hpp"

namespace siplog {

/// A statement in the terms of a ConeProgram, with its affine forms as combinations of variables.
struct ConicForm {
  /// One form that is not negative, or a second-order cone.
  struct Cone {
    std::vector<Combination> forms;
    /// The row that it stands for, whose multiplier is `factor` times the sum of those of the first `heads`
    /// forms.
    std::optional<int> number{};
    int heads = 1;
    Coefficient factor{1};
    /// For a row sum r^2 <= s, the forms after the heads are this multiple of r; for any other it is 0.
    double of_squares = 0;
    /// Its point, if the row has a table of them.
    std::vector<double> point{};
  };
  struct Block {
    int order;
    std::vector<Combination> entries;
    Coefficient weight;
    /// False for a log in the objective.
    bool stated = true;
  };
  /// As ConeProgram's.
  struct Perspective {
    std::array<Combination, 3> forms;
    double exponent = 0;
  };

  /// weight p q, or weight p^2
  struct Product {
    Coefficient weight;
    Combination p;
    std::optional<Combination> q{};
  };

  /// A row or a matrix inequality over a box, as one cone or block whose coefficients read the indices.
  struct Indexed {
    /// Its place among the statement's rows, or its matrix inequalities.
    int source;
    Cone cone{};
    std::optional<Block> block{};
  };

  /// The statement's, and then the helpers that bound curved terms.
  int variables = 0;
  Combination cost;
  std::vector<Product> products;
  std::vector<Combination> equalities;
  std::vector<Cone> rows;
  std::vector<Cone> cones;
  std::vector<Perspective> perspectives;
  std::vector<Block> blocks;
  /// The rows come first.
  std::vector<Indexed> indexed;
  /// It stands for an instance only if none of these is negative.
  std::vector<Coefficient> nonnegative;
};

/// Nothing if the statement has callbacks, a function that no cones stand for, or a row over a box that is
/// more than one cone.
std::optional<ConicForm> conic_form_of(Statement& statement, double mu);

}  // namespace siplog
