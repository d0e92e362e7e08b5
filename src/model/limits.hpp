#pragma once

#include <array>

namespace siplog {

constexpr int max_variables = 2080;
constexpr int max_order = 2000;
constexpr int max_box_indices = 3;
constexpr int max_indices = 16;
constexpr int max_rows = 20'000;

/// A point of one row's index set.
using Index = std::array<double, max_indices>;

}  // namespace siplog
