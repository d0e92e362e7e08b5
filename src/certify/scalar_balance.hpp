#pragma once

#include <span>
#include <vector>

#include "model/instance.hpp"

namespace siplog {

struct Multiplier;

/// For a reduced model with scalars: the nearest multipliers for which f + sum y g has no slope in those,
/// beyond its round-off. Each changes in proportion to its size, and that of an inequality stays positive or
/// 0. False if there are none.
bool balance_scalars(Instance& instance, std::span<Multiplier> multipliers);

}  // namespace siplog
