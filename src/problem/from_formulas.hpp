#pragma once

#include "formula/scope.hpp"
#include "problem/source.hpp"

namespace siplog {

constexpr std::size_t most_table_numbers = 2'000'000;

/// The data in `changing` stay parameters even if all instances share them.
Prepared prepare_formulas(const FormulaProblem& problem, const Bindings& data,
                          const std::vector<std::string>& changing, const Settings& settings);

/// Defines the indices of a box in the scope, and gives the row their names and ends.
void open_box(const std::vector<IndexRange>& box, Graph& graph, Scope& scope, Statement::Row& row);

}  // namespace siplog
