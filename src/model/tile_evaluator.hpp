#pragma once

#include "model/evaluation.hpp"
#include "model/program_table.hpp"

namespace siplog::SIPLOG_TARGET {

/// Runs a program on a tile, with an instance in each lane. It needs a register for each constant.
class TileEvaluator {
 public:
  SIPLOG_STAGE TileEvaluator(const ProgramTable& program, Row registers)
      : program_(program), registers_(registers) {}

  /// Once, before all else.
  SIPLOG_STAGE void write_constants() const {
    for (int k = 0; k < std::ssize(program_.constants); ++k) registers_[k] = splat(program_.constants[k]);
  }

  /// Computes all that does not read t.
  SIPLOG_STAGE void bind(ConstRow parameters) const {
    for (const Program::Input& input : program_.parameters)
      copy(parameters + input.from, input.count, registers_ + input.to);
    run_prelude();
  }

  /// The same, if the parameters are in their registers already.
  SIPLOG_STAGE void run_prelude() const { run(program_.prelude); }

  SIPLOG_STAGE void run_at(const Real* t) const {
    for (const int i : program_.indices) registers_[i] = t[i];
    run(program_.body);
  }

  [[nodiscard]] SIPLOG_STAGE Real output(int k) const { return registers_[program_.outputs[k]]; }

 private:
  SIPLOG_STAGE void run(const std::span<const Instruction>& code) const {
    execute(code.data(), static_cast<int>(code.size()), registers_, program_.constants.data());
  }

  const ProgramTable& program_;
  Row registers_;
};

}  // namespace siplog::SIPLOG_TARGET
