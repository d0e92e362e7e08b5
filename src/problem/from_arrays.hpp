#pragma once

#include "problem/source.hpp"

namespace siplog {

Prepared prepare_arrays(const ArrayProblem& problem);

}  // namespace siplog
