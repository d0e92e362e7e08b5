#pragma once

#include <functional>

#include "confirm/branch_and_bound.hpp"

namespace siplog {

/// For a function that can only be called: a fine grid, then a search around its highest peaks. Never a
/// proof.
void sample_maximum(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
                    const MaximumQuery& query, Maximum& found);

}  // namespace siplog
