#pragma once

#include "support/anywhere.hpp"

namespace siplog {

/// Stand for infinity and for 0 where those would breed NaN.
constexpr double huge = 1e300;
constexpr double tiny = 1e-300;

/// What a product's caller knows, so that a device can save work.
enum class Form { general, symmetric, upper_left, upper_right };

SIPLOG_ANYWHERE constexpr int triangle(int order) { return order * (order + 1) / 2; }
/// The position of (i, j), i <= j, in an upper triangle stored by rows.
SIPLOG_ANYWHERE constexpr int packed(int i, int j, int order) { return i * order - i * (i + 1) / 2 + j; }

/// The point at `position` in [0, 1], which is exact at both ends.
template <class Number>
SIPLOG_ANYWHERE Number between(const Number& lower, const Number& upper, const Number& position) {
  return lower * (1 - position) + upper * position;
}

}  // namespace siplog
