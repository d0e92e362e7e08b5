#pragma once

#include <cstdint>
#include <span>

#include "siplog/formulas.hpp"

namespace siplog {

/// Names one stream of a counter-based generator (Philox), so that any instance can be drawn alone.
struct Stream {
  std::uint64_t seed = 0;
  std::int64_t instance = 0;
  /// Tells apart the arrays of an instance.
  std::uint64_t array = 0;
};

/// Uniform on (-1, 1).
void draw_signed_uniform(const Stream& stream, std::span<double> out);
/// A symmetric matrix with entries uniform on (-1, 1).
void draw_symmetric(const Stream& stream, std::int64_t order, double* out);
void draw(const Stream& stream, Distribution distribution, double first, double second,
          std::span<double> out);

}  // namespace siplog
