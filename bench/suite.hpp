#pragma once

#include <span>

namespace siplog {

/// A file of bench/suite, which the build writes into the program.
struct SuiteProblem {
  const char* name;
  const char* text;
};

std::span<const SuiteProblem> suite_problems();

}  // namespace siplog
