#pragma once

#include <string>

#include "certify/duality_gap.hpp"
#include "search/row_bound.hpp"
#include "siplog/result.hpp"

// Looks for the ways in which a problem can lie outside the class that the method solves.
// Each returns a message, or nothing.
namespace siplog {

/// " at t = 0.5", or nothing for a row without indices.
std::string describe_point(const Model& model, int r, const Index& t);
std::string undefined_message(const Model& model, int row, const Index& t);

/// A row that was split into the cases of an abs is the user's only where that has no negative factor. Looks
/// at a few indices and at the given points.
std::string find_concave_kink(Instance& instance, std::span<const Multiplier> points);

/// For a solved instance. A local result names a formula that is not proved convex.
void state_optimality(Instance& instance, Result& result);

/// Looks for an index at which a row has no finite value at the instance's x.
std::string find_undefined(Instance& instance, RowBound& bound);

}  // namespace siplog
