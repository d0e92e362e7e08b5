#pragma once

#include "model/operation.hpp"

namespace siplog {

constexpr int max_variables = 2080;
constexpr int max_order = 2000;
constexpr int max_box_indices = 3;
constexpr int max_indices = 16;
constexpr int max_rows = 20'000;

SIPLOG_ANYWHERE constexpr int triangle(int order) { return order * (order + 1) / 2; }
/// The position of (i, j), i <= j, in an upper triangle stored by rows.
SIPLOG_ANYWHERE constexpr int packed(int i, int j, int order) { return i * order - i * (i + 1) / 2 + j; }

/// The point at `position` in [0, 1], which is exact at both ends.
template <class Number>
SIPLOG_ANYWHERE Number between(const Number& lower, const Number& upper, const Number& position) {
  return lower * (1 - position) + upper * position;
}

}  // namespace siplog
