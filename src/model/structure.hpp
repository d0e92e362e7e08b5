#pragma once

#include <map>
#include <optional>
#include <vector>

#include "model/statement.hpp"

// Finds the structure of expressions: affine in x, separable in x and t, polynomial in t.
namespace siplog {

/// sum_i coefficients[i] x_i + constant, with neither depending on x.
struct AffineForm {
  std::map<int, NodeId> coefficients;
  NodeId constant = Graph::zero;
};

std::optional<AffineForm> affine_form(Graph& graph, NodeId expression);

/// A row as a function of features.
struct RowStructure {
  bool affine = false;
  bool polynomial = false;
  std::vector<AffineForm> features;
  /// g in terms of feature leaves that count from `first_feature`. For a polynomial, the rest alone.
  NodeId g = Graph::zero;
};

RowStructure find_structure(Graph& graph, const Statement::Row& row, int variables, int first_feature);

/// The expression, its gradient in t and the upper triangle of its Hessian in t.
std::vector<NodeId> derivatives_in_t(Graph& graph, NodeId expression, int indices);

/// Whether the block is X + F0 for a matrix variable X.
bool is_matrix_variable(Graph& graph, const Statement::Block& block);

}  // namespace siplog
