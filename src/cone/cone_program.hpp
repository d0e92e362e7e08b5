#pragma once

#include "cone/cone_tables.hpp"
#include "cone/conic_form.hpp"
#include "cone/index_proof.hpp"
#include "model/statement.hpp"

namespace siplog {

/// The tables of a conic form, with their lists and with what only the host needs.
struct ConeProgram : ConeTables {
  /// About how many products the dense factorisations of an iteration take.
  [[nodiscard]] double dense_products() const;

  ListStorage storage;
  /// Null without sets.
  std::shared_ptr<const IndexedConstraints> indexed;
  /// What messages call each set.
  std::vector<std::string> labels;
};

ConeProgram cone_program_of(Statement& statement, const ConicForm& form);

}  // namespace siplog
