#pragma once

#include "design/optimiser/mean_criterion.hpp"

// What a design tells about the parameters, in the user's terms.
namespace siplog {

/// For a criterion with one draw: M, with a diagonal block for each model, and the upper triangle of its
/// inverse, which is NaN if M is singular. Returns logdet M.
double describe_information(MeanCriterion& criterion, PointSpan points, std::vector<double>& matrix,
                            std::vector<double>& inverse);

/// The mean of logdet M over the criterion's draws.
double mean_logdet(MeanCriterion& criterion, PointSpan points);

/// For one draw and so many new runs: those of each model's parameters, and then of its targets.
std::vector<double> standard_errors(MeanCriterion& criterion, PointSpan points, int runs);

/// Moves weight between points, at the same M for the criterion's one draw, until there are at most as many
/// points as M has distinct entries. Carathéodory's theorem says that this can be done.
void reduce_support(MeanCriterion& criterion, WeightedPoints& points);

}  // namespace siplog
