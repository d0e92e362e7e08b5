#pragma once

namespace siplog {

constexpr int max_variables = 2080;
constexpr int max_order = 2000;
constexpr int max_box_indices = 3;
constexpr int max_indices = 16;
constexpr int max_rows = 20'000;

}  // namespace siplog
