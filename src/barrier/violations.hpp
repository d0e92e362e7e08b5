#pragma once

#include "certify/feasibility.hpp"
#include "search/sampling.hpp"

namespace siplog {

/// The indices at which the instance's x violates its constraints most: from each row's grid, and from
/// `pins`, up to the local maxima. The instance's features must be current.
std::vector<FeasibilityTest::Peak> find_violations(Instance& instance,
                                                   std::span<const FeasibilityTest::Peak> pins,
                                                   Climb rule = {});

}  // namespace siplog
