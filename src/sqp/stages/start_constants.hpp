#pragma once

// What the host's start and the one that is a stage have in common.
namespace siplog {

/// F is safely positive definite if it stays so without this share of its diagonal. A warm start is meant
/// to lie near the boundary.
constexpr double cold_margin = 1e-6;
constexpr double warm_margin = 1e-14;
/// Only the size of the negative curvature matters, not its direction.
constexpr int power_steps = 4;
/// X grows by this factor at a time, to at most this many times its first size.
constexpr double inflation = 3;
constexpr double most_inflation = 1e3;

}  // namespace siplog
