#pragma once

#include "model/assembler.hpp"

// Lets users' callbacks stand in for compiled programs.
namespace siplog {

void assemble_objective_callback(Assembler& assembler, const Callback& f, Tables& tables);
void assemble_row_callback(Assembler& assembler, const Callback& g, const Tables& tables, RowTable& row);

}  // namespace siplog
