#pragma once

#include "cone/conic_form.hpp"
#include "cone/index_proof.hpp"
#include "cone/indexed_set.hpp"

namespace siplog {

/// The sets of a conic form, with their points and grids, but not yet their forms or data.
std::vector<IndexedSet> plan_sets(const Statement& statement, const ConicForm& form,
                                  const IndexedConstraints& compiled, ListStorage& storage);

const Statement::Row& source_of(const Statement& statement, const ConicForm::Indexed& indexed);

/// A coefficient that reads t. `form` counts from the point's first, and is -1 if no search needs it.
struct IndexedCoefficient {
  NodeId node;
  int form;
  int place;
};

/// Compiles a set's box and coefficients, and tabulates those that no instance changes.
void compile_coefficients(const Graph& graph, const Statement::Row& source,
                          std::span<const IndexedCoefficient> coefficients, IndexedSet& set,
                          ListStorage& storage);

}  // namespace siplog
