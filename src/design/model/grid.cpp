#include "design/model/grid.hpp"

#include <map>
#include <numbers>

#include "design/model/uniform_stream.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

constexpr double coarse_points = 4096;
constexpr double fine_points = 20'000;

/// Odd, so that the middle is on the grid.
int side_of_grid(const Region& region, int regressors, bool fine) {
  const int n = std::max(region.dimension(), 1);
  const double each = fine_points / Combinations(levels_of(region)).count();
  const int least = n < 4 ? std::array{33, 9, 5}.at(n - 1) : 3;
  const double wanted =
      fine ? std::min(8192.0, std::pow(each, 1.0 / n) - 1) : std::pow(8.0 * regressors, 1.0 / n);
  return std::max(least, static_cast<int>(wanted) | 1);
}

std::vector<double> chebyshev_points(const Factor& factor, int side) {
  std::vector<double> places(side);
  for (int k = 0; k < side; ++k) {
    const double position = 0.5 + 0.5 * std::sin(std::numbers::pi * (k - (side - 1) / 2.0) / (side - 1));
    places[k] = between(factor.lower, factor.upper, position);
  }
  return places;
}

/// Gathers points, each once.
class GridMaker {
 public:
  GridMaker(const Region& region, RegionGrid& grid) : region_(region), grid_(grid) {}

  /// The position of the point's projection, or -1.
  int add(Point t) {
    if (grid_.points.size() % 256 == 0) checkpoint();
    if (!region_.project(t)) return -1;
    const int next = static_cast<int>(grid_.points.size());
    if (region_.inequalities > 0) {
      Point key = t;
      for (int f = 0; f < region_.size(); ++f) {
        if (region_.factors[f].levels.empty())
          key[f] = std::round(1e8 * t[f] / region_.factors[f].half_width());
      }
      if (const int known = places_.try_emplace(key, next).first->second; known != next) return known;
    }
    grid_.points.push_back({t});
    return next;
  }

  void add_product(const std::vector<std::vector<double>>& axes) {
    const Combinations all(axes);
    std::vector<int> positions(static_cast<std::size_t>(all.count()));
    for (std::size_t k = 0; k < positions.size(); ++k) positions[k] = add(all[k]);
    std::size_t step = 1;
    for (int f = 0; f < region_.size(); ++f) {
      const Factor& factor = region_.factors[f];
      const std::size_t side = std::max<std::size_t>(axes[f].size(), 1);
      const bool ordered = factor.levels.empty() || (factor.texts.empty() && side > 3);
      for (std::size_t k = 0; k < positions.size() && ordered; ++k) {
        if (k / step % side > 0 && std::min(positions[k], positions[k - step]) >= 0 &&
            positions[k] != positions[k - step])
          grid_.edges.emplace_back(positions[k - step], positions[k]);
      }
      step *= side;
    }
  }

  void add_random(const std::vector<std::vector<double>>& axes, double count, bool off_grid) {
    for (int k = 0; k < count; ++k) {
      Point t{};
      for (int f = 0; f < region_.size(); ++f) t[f] = axes[f].empty() ? 0 : random_.one_of(axes[f]);
      for (const int f : region_.coordinates) {
        if (off_grid && random_.next() < 0.4)
          t[f] = between(region_.factors[f].lower, region_.factors[f].upper, random_.next());
      }
      add(t);
    }
  }

  /// Projections fall on the boundary, and a thin region may have no other points.
  void add_inner_points() {
    for (std::size_t k = grid_.points.size() / 4 + 8; k > 0 && !grid_.points.empty(); --k) {
      Point t = random_.one_of(grid_.points).t;
      const Point other = random_.one_of(grid_.points).t;
      const double share = random_.next();
      for (const int f : region_.coordinates) t[f] = between(t[f], other[f], share);
      add(t);
    }
  }

 private:
  const Region& region_;
  RegionGrid& grid_;
  std::map<Point, int> places_;
  UniformStream random_;
};

}  // namespace

std::vector<std::vector<double>> levels_of(const Region& region) {
  std::vector<std::vector<double>> all;
  for (const Factor& factor : region.factors) all.push_back(factor.levels);
  return all;
}

RegionGrid make_grid(const Region& region, int regressors, bool fine) {
  RegionGrid grid;
  if (!region.table.empty()) {
    const std::size_t step =
        fine ? 1 : static_cast<std::size_t>(static_cast<double>(region.table.size() - 1) / coarse_points) + 1;
    for (std::size_t k = 0; k < region.table.size(); k += step) grid.points.push_back(region.table[k]);
    for (int k = 1; k < std::ssize(grid.points); ++k) grid.edges.emplace_back(k - 1, k);
    grid.all_levels = grid.whole = step == 1;
    return grid;
  }
  const int side = side_of_grid(region, regressors, fine);
  std::vector<std::vector<double>> axes = levels_of(region);
  for (const int f : region.coordinates) axes[f] = chebyshev_points(region.factors[f], side);
  const double most = fine ? 2 * fine_points : coarse_points;
  GridMaker maker(region, grid);
  grid.spacing = 2.0 / side;
  // Three points a factor cannot tell a cubic from a quadratic.
  grid.all_levels = Combinations(axes).count() <= most && !(fine && side < 5 && region.dimension() > 0);
  grid.whole = grid.all_levels && region.dimension() == 0;
  grid.all_levels ? maker.add_product(axes) : maker.add_random(axes, most / 2, fine);
  if (region.inequalities > 0 && region.dimension() > 0) maker.add_inner_points();
  return grid;
}

}  // namespace siplog
