#pragma once

#include "design/model/region.hpp"

namespace siplog {

/// Points all over a region, where its searches start.
struct RegionGrid {
  WeightedPoints points;
  /// Pairs of neighbours, by position.
  std::vector<std::pair<int, int>> edges;
  /// It has every combination of the factors' levels; and, if `whole`, every point of the region.
  bool all_levels = false;
  bool whole = false;
  /// Between neighbours, in half widths.
  double spacing = 1;
};

/// A Chebyshev grid projected on the region, or random points of one if that would be too large. It is empty
/// if no point of the region was found. The fine one is for regressors that the coarse one does not resolve.
RegionGrid make_grid(const Region& region, int regressors, bool fine);

/// Counts through the combinations of some values for each factor, the first varying fastest.
class Combinations {
 public:
  /// A factor without values stays 0.
  explicit Combinations(std::vector<std::vector<double>> values) : values_(std::move(values)) {}

  [[nodiscard]] double count() const {
    double product = 1;
    for (const std::vector<double>& own : values_) product *= std::max(1.0, static_cast<double>(own.size()));
    return product;
  }
  [[nodiscard]] Point operator[](std::size_t number) const {
    Point t{};
    for (std::size_t f = 0; f < values_.size(); ++f) {
      if (values_[f].empty()) continue;
      t[f] = values_[f][number % values_[f].size()];
      number /= values_[f].size();
    }
    return t;
  }

 private:
  std::vector<std::vector<double>> values_;
};

/// Each factor's levels.
std::vector<std::vector<double>> levels_of(const Region& region);

}  // namespace siplog
