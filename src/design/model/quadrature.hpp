#pragma once

#include <mutex>

#include "design/model/region.hpp"

namespace siplog {

/// Ever finer rules for the mean of a function over a region, in which each level counts alike. They are
/// Gauss rules, nested between the vertices of a polytope's sections. Threads may share them.
class Quadrature {
 public:
  /// `enough` holds for each factor the nodes that integrate it exactly, or 0 if there is no such number.
  Quadrature(const Region& region, const std::array<int, max_factors>& enough)
      : region_(region), enough_(enough) {}

  /// Rule `number`, whose weights add up to 1. It is empty from the first that would be too large.
  [[nodiscard]] const WeightedPoints& rule(int number) const;
  /// Whether the first rule is exact.
  [[nodiscard]] bool is_exact() const;
  /// Random points, where there is no rule at all.
  [[nodiscard]] const WeightedPoints& sample(const WeightedPoints& starts) const;

 private:
  static constexpr int rule_count = 20;

  const Region& region_;
  std::array<int, max_factors> enough_;
  mutable std::array<std::once_flag, rule_count + 1> made_;
  mutable std::array<WeightedPoints, rule_count + 2> rules_;
};

}  // namespace siplog
