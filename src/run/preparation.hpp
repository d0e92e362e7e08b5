#pragma once

#include "problem/source.hpp"

namespace siplog {

/// States a problem with its data, and gives it the draws that need the CPU's kernels.
Prepared prepare(const Problem& problem, const Settings& settings);

}  // namespace siplog
