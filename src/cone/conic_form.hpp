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
  /// weight p q, or weight p^2
  struct Product {
    Coefficient weight;
    Combination p;
    std::optional<Combination> q{};
  };

  /// The statement's, and one for each norm that is not alone in a row.
  int variables = 0;
  Combination cost;
  std::vector<Product> products;
  std::vector<Combination> equalities;
  std::vector<Cone> rows;
  std::vector<Cone> cones;
  std::vector<Block> blocks;
};

/// Nothing if the statement has boxes of indices, callbacks, or other functions than squares, norms, and in
/// the objective products and logs.
std::optional<ConicForm> conic_form_of(Statement& statement, double mu);

}  // namespace siplog
