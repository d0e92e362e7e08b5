#pragma once

#include "run/run.hpp"

namespace siplog {

/// Why one result of an instance, which an earlier release stored, contradicts today's; or nothing.
std::string contradiction(const Result& stored, const Result& again, double tol);

/// Solves the instances of stored results again, and says why one of them cannot be this run's; or nothing.
std::string find_contradiction(std::span<const Result> stored, const Problem& problem,
                               const Settings& settings, Run& run);

}  // namespace siplog
