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

  /// The statement's, and then the helpers that bound curved terms.
  int variables = 0;
  Combination cost;
  std::vector<Product> products;
  std::vector<Combination> equalities;
  std::vector<Cone> rows;
  std::vector<Cone> cones;
  std::vector<Perspective> perspectives;
  std::vector<Block> blocks;
  /// It stands for an instance only if none of these is negative.
  std::vector<Coefficient> nonnegative;
};

/// Nothing if the statement has boxes of indices, callbacks, or a function that no cones stand for.
std::optional<ConicForm> conic_form_of(Statement& statement, double mu);

}  // namespace siplog
