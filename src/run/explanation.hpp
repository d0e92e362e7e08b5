#pragma once

#include <string>
#include <utility>
#include <vector>

#include "run/statement_solver.hpp"

namespace siplog {

/// Topics, each with a line of text: what was found in a problem, what will solve it where, and why.
using Explanation = std::vector<std::pair<std::string, std::string>>;

Explanation explain(StatementSolver& solver);

}  // namespace siplog
