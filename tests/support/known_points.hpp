#pragma once

#include <string>
#include <vector>

#include "siplog/solve.hpp"

namespace reference {

enum class Structure {
  matrix_variable,
  affine_blocks,
  semidefinite_block,
  no_matrix,
  curved_constraint,
  two_indices,
  finite_set
};
inline constexpr int structure_count = 7;

/// A random problem whose objective is chosen so that a random point satisfies the KKT conditions.
struct KnownPoint {
  siplog::Problem problem;
  std::vector<double> x;
};

KnownPoint around_known_point(Structure structure, unsigned seed);

/// Solves it by the loop, and returns the largest error in x, or infinity if it is not solved.
double recovery_error(const KnownPoint& known, siplog::Settings settings);

}  // namespace reference
