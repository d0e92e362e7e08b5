#pragma once

#include "model/program.hpp"
#include "support/list_storage.hpp"

namespace siplog {

/// A Program of the parameters and the indices, as plain data that any device can read.
struct ProgramTable {
  ProgramTable() = default;
  ProgramTable(Program program, ListStorage& storage)
      : constants(storage.keep(std::move(program.constants))),
        parameters(storage.keep(std::move(program.parameters))),
        prelude(storage.keep(std::move(program.prelude))),
        body(storage.keep(std::move(program.body))),
        indices(storage.keep(std::move(program.indices))),
        outputs(storage.keep(std::move(program.outputs))) {}

  void move_to(ListImage& image) { image.move_all(constants, parameters, prelude, body, indices, outputs); }

  std::span<const double> constants;
  std::span<const Program::Input> parameters;
  std::span<const Instruction> prelude;
  std::span<const Instruction> body;
  std::span<const int> indices;
  std::span<const int> outputs;
};

}  // namespace siplog
