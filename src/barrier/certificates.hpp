#pragma once

#include "barrier/multipliers.hpp"
#include "siplog/result.hpp"

// The evidence for a claim that there is no optimum, in the form in which a user checks it.
namespace siplog {

/// The ray is scaled by a power of 2, which rounds nothing. Both vectors end with theta.
Result unbounded_result(const WideVector& from, const WideVector& ray, double violation);

Result infeasible_result(const FiniteProblem& problem, const Model& model, const CentralMultipliers& central,
                         std::span<const Multiplier> multipliers);

}  // namespace siplog
