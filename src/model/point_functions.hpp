#pragma once

#include "model/sweep.hpp"

namespace siplog {

/// The error of `evaluate_together`, as a share of the value: 4 ulp, and the rounding of the bound itself.
constexpr double vector_function_error = 5 * std::numeric_limits<double>::epsilon();

/// Evaluates an elementary function in the first `count` lanes at once. False if this machine has no such
/// form of it.
bool evaluate_together(Op op, const PointLanes& a, int count, PointLanes& out);

}  // namespace siplog
