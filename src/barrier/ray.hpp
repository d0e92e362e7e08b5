#pragma once

#include "barrier/wide_matrix.hpp"

namespace siplog {

/// The way between two centres, changed as little as the `local` basis can tell so that the forms that hardly
/// move along it stand exactly still.
WideVector sharpen_ray(const FiniteProblem& problem, const Basis& local, WideVector ray);

bool never_rises(const Composition& function, const WideVector& from, const WideVector& ray);

/// Whether the constraints hold all along the ray from a feasible point, and the objective falls without
/// limit.
bool is_unbounded_ray(const FiniteProblem& problem, double mu, const WideVector& from, const WideVector& ray);

/// A point so far along the ray that it stands for all of it.
WideVector far_along_ray(const FiniteProblem& problem, const Model& model, const WideVector& from,
                         const WideVector& ray);

}  // namespace siplog
