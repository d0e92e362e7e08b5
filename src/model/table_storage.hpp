#pragma once

#include "algebra/strided.hpp"
#include "model/program.hpp"
#include "model/tables.hpp"

namespace siplog {

/// Makes the data part of a record from an instance's parameters. Each register gets a factor times an
/// input: a register of the program, or a parameter if that has nothing to compute.
struct Setup {
  /// Copies to neighbouring registers, up to copy `end`.
  struct Run {
    int to;
    int end;
  };

  struct Destination {
    const double* parameters;
    int slot;
    Strided registers;
  };

  Program program;
  std::vector<int> from;
  std::vector<double> factors;
  std::vector<Run> runs;
  std::vector<std::pair<int, double>> fixed;

  void add(int to, int input, double factor);
  /// Writes all but the `fixed` registers. The evaluator is one for `program`.
  void fill(const double* parameters, Evaluator<>& evaluator, Strided registers) const;
  /// The same for instances whose registers are interleaved, so that each line of the cache is written once.
  /// There must be nothing to compute.
  void fill_together(std::span<const Destination> instances) const;
  [[nodiscard]] bool only_copies() const { return program.prelude.empty(); }
};

/// The tables with the arrays that they point into. This is all that a device knows of a problem.
struct TableStorage {
  Tables tables;
  std::vector<Instruction> code;
  std::vector<int> integers;
  std::vector<double> reals;
  std::vector<RowTable> rows;
  std::vector<BlockTable> blocks;
  Callbacks callbacks;
  Setup setup;
};

}  // namespace siplog
