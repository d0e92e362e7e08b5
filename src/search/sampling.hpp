#pragma once

#include <functional>

#include "search/branch_and_bound.hpp"

namespace siplog {

/// Moves a peak uphill by compass search, with steps that start at its radius.
void climb(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
           Maximum::Violation& peak);

/// For a function that can only be called: a fine grid, then a search around its highest peaks. Never a
/// proof.
void sample_maximum(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
                    const MaximumQuery& query, Maximum& found);

}  // namespace siplog
