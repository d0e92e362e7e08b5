#pragma once

#include "certify/feasibility.hpp"
#include "siplog/result.hpp"

namespace siplog {

/// Solves one instance on the host by a primal barrier method with an exchange of indices. It is far slower
/// than the lockstep loop, but needs no interior point, no bounded set of optima, no smoothness at the tip of
/// a norm and no independence in the data. It alone calls an instance infeasible or unbounded.
///
/// The instance holds the data and a start. The result lacks only
/// its number; its x is empty if there is nothing to report.
Result solve_by_barrier(Instance& instance, FeasibilityTest& feasibility, double mu, double tol);

}  // namespace siplog
