#pragma once

#include <string>

#include "formula/value.hpp"

// The functions that formulas can call, apart from sum(j, first, last, term).
namespace siplog {

struct Function {
  std::string name;
  std::size_t fewest_arguments;
  std::size_t most_arguments;
  std::function<Value(Algebra&, Graph&, std::span<const Value>)> apply;
  /// It is meant for an array.
  bool reduces = false;
};

const std::vector<Function>& function_library();

/// Throws Error, without a place, unless the expression is a constant whole number. `role` names it.
std::int64_t whole_number(const Graph& graph, NodeId id, const char* role);

}  // namespace siplog
