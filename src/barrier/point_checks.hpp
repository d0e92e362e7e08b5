#pragma once

#include <optional>

#include "barrier/finite_problem.hpp"
#include "siplog/result.hpp"

// What can be said of one point from the data alone, without the barrier.
namespace siplog {

/// f - mu logdet F
Wide objective_at(const FiniteProblem& problem, const WideVector& point, double mu);

/// Whether F is semidefinite to the tolerance or to round-off, and definite where it has a logdet.
bool matrices_hold(const FiniteProblem& problem, const WideVector& point, double mu, double tol);

/// The problem's x satisfies the independent equalities. If it misses another, z adds them up to 0 = 1.
std::optional<Result> contradict_equalities(const FiniteProblem& problem, double tol);

}  // namespace siplog
