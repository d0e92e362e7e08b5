#pragma once

#include <string>

#include "formula/value.hpp"

// The functions that formulas can call, apart from sum(j, first, last, term) and stack(j, first, last, term).
namespace siplog {

/// Functions that are the least or greatest value of a smooth one over some helpers. The terms of an
/// Op::by_helpers are this, one number, and then the entries.
enum class ByHelpers {
  /// The number is the threshold, and the entry a modulus.
  huber,
  /// The number is p, and the entries are moduli.
  p_norm,
  /// The number is the count.
  sum_largest,
  geo_mean,
  /// a log(a / b), whose domain has to be stated: it would have a value where both are negative.
  relative_entropy,
  /// The number is that of the rows.
  nuclear_norm,
  trace_of_inverse
};

struct Function {
  using Apply = std::function<Value(Algebra&, Graph&, std::span<const Value>)>;

  std::string name;
  std::size_t fewest_arguments;
  std::size_t most_arguments;
  Apply apply;
  /// It is meant for an array.
  bool reduces = false;
  /// Otherwise its arguments must be real.
  bool takes_complex = false;
};

const std::vector<Function>& function_library();
/// Those of the library that need helpers, or are made of others.
std::vector<Function> convex_functions();

NodeId by_helpers(Graph& graph, ByHelpers function, NodeId number, std::span<const NodeId> entries);
inline ByHelpers function_of(const Graph& graph, NodeId node) {
  return static_cast<ByHelpers>(graph[graph.terms(node)[0].operand].value);
}
bool reads_variables(const Graph& graph, const Value& value);
/// Throws ShapeError unless it is one.
const Value& square_matrix(const Value& value);
/// Throws Error, without a place, unless the value is one constant. `role` names it.
double fixed_number(const Graph& graph, const Value& value, const char* role);
/// Throws Error, without a place, unless the expression is a constant whole number. `role` names it.
std::int64_t whole_number(const Graph& graph, NodeId id, const char* role);

}  // namespace siplog
