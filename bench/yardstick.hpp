#pragma once

#include <string>

namespace siplog {

enum class EigenCall { eigendecomposition, cholesky };

/// The seconds that one Eigen call of this order takes, built for the instruction set and run for about
/// `seconds`. SelfAdjointEigenSolver computes the vectors too.
double time_eigen(const std::string& isa, EigenCall call, int order, double seconds);

}  // namespace siplog
