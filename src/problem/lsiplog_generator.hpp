#pragma once

#include "problem/source.hpp"

namespace siplog {

/// A(t) has degree 9 in the paper.
constexpr int lsiplog_terms = 10;

/// Draws A0 and A, again and again until the optimum without the semi-infinite constraint breaks that
/// constraint by 1e-3 at one of 21 points. This is the paper's rule, and it makes the instances depend on mu.
Source::Generator lsiplog_generator(int m, double mu, const std::string& isa);

}  // namespace siplog
