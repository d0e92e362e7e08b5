#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "algebra/dense.hpp"
#include "siplog/result.hpp"

// Takes out of a result what only the solver's own form of the problem has.
namespace siplog {

struct DiagonalPart {
  int first;
  int order;
};

/// The block diagonal matrix of these parts of V.
inline std::vector<double> diagonal_parts(const std::vector<double>& V, std::span<const DiagonalPart> parts) {
  const std::size_t from = order_of(V);
  std::size_t to = 0;
  for (const DiagonalPart& part : parts) to += part.order;
  std::vector<double> kept(V.empty() ? 0 : to * to);
  std::size_t corner = 0;
  for (const auto [first, order] : parts) {
    for (int i = 0; i < order && !V.empty(); ++i)
      std::copy_n(&V[(first + i) * from + first], order, &kept[(corner + i) * to + corner]);
    corner += order;
  }
  return kept;
}

inline void keep_variables(std::size_t count, Result& result) {
  result.x.resize(std::min(result.x.size(), count));
  result.ray.resize(std::min(result.ray.size(), count));
}

}  // namespace siplog
