#pragma once

#include "siplog/design.hpp"
#include "siplog/problem.hpp"

// Hashes of what the user wrote, without spaces, comments, labels or the values of parameters. Result files
// store them, so they may never change. A later key joins a hash only where it is given.
namespace siplog {

std::uint64_t fingerprint_of(const FormulaProblem& problem);
std::uint64_t fingerprint_of(const ArrayProblem& problem);
std::uint64_t fingerprint_of(const DesignProblem& problem);

}  // namespace siplog
