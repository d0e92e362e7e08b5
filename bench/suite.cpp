#include "suite.hpp"

#include <array>

namespace siplog {

std::span<const SuiteProblem> suite_problems() {
  static constexpr std::array problems{
#include "suite_problems.inc"
  };
  return problems;
}

}  // namespace siplog
