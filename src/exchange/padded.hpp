#pragma once

#include <cstddef>

#include "support/cloned.hpp"

// Vectors that are padded with zeros to a multiple of 4, and so need no loop for the rest.
namespace siplog {

constexpr std::ptrdiff_t padded_length(std::ptrdiff_t length) { return (length + 3) / 4 * 4; }

inline double padded_dot(const double* a, const double* b, std::ptrdiff_t count) {
  Quad sum{};
  for (std::ptrdiff_t i = 0; i < count; i += 4) sum += load_quad(a + i) * load_quad(b + i);
  return total(sum);
}

inline void padded_add(double factor, const double* x, double* y, std::ptrdiff_t count) {
  for (std::ptrdiff_t i = 0; i < count; i += 4)
    store_quad(load_quad(y + i) + factor * load_quad(x + i), y + i);
}

}  // namespace siplog
