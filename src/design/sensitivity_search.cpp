#include "design/sensitivity_search.hpp"

#include <numbers>

#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Where the sensitivity is flat, round-off makes every other point a maximum.
constexpr std::size_t most_climbs = 200;
/// A smooth peak is then within 1e-12 of its top.
constexpr double finest_step = 1e-7;

std::vector<Maximum::Violation> grid_maxima(std::span<Draw> draws, const Box& region, int factors, int side) {
  const auto position = [side](int place) {
    return 0.5 - 0.5 * std::cos(std::numbers::pi * place / (side - 1));
  };
  WeightedPoints grid(static_cast<std::size_t>(std::pow(side, factors)));
  for (int point = 0; point < std::ssize(grid); ++point) {
    for (int f = 0, rest = point; f < factors; ++f, rest /= side)
      grid[point].t[f] = between(region.lower[f], region.upper[f], position(rest % side));
  }
  const std::vector<double> values = mean_sensitivity(draws, grid);
  std::vector<Maximum::Violation> peaks;
  for (int point = 0; point < std::ssize(grid); ++point) {
    bool highest = std::isfinite(values[point]);
    for (int f = 0, stride = 1; f < factors; ++f, stride *= side) {
      const int place = point / stride % side;
      highest = highest && (place == 0 || values[point] > values[point - stride]) &&
                (place == side - 1 || values[point] >= values[point + stride]);
    }
    if (highest) peaks.push_back({grid[point].t, values[point], 1.0 / side});
  }
  return peaks;
}

void sort_by_height(std::vector<Maximum::Violation>& peaks) {
  std::stable_sort(peaks.begin(), peaks.end(),
                   [](const auto& a, const auto& b) { return a.value > b.value; });
}

}  // namespace

std::vector<double> mean_sensitivity(std::span<Draw> draws, const WeightedPoints& points) {
  std::vector<double> values(points.size());
  for (Draw& draw : draws) {
    checkpoint();
    draw.add_sensitivity(points, 1 / static_cast<double>(draws.size()), values);
  }
  return values;
}

// Compass searches side by side, so that each pass over the draws serves them all. A peak's radius is its
// step.
std::vector<Maximum::Violation> sensitivity_peaks(std::span<Draw> draws, const Box& region, int factors,
                                                  int regressors, int side) {
  std::vector<Maximum::Violation> peaks = grid_maxima(draws, region, factors, side);
  sort_by_height(peaks);
  peaks.resize(std::min(peaks.size(), most_climbs));
  for (int pass = 0; pass < 200; ++pass) {
    WeightedPoints trials;
    for (const Maximum::Violation& peak : peaks) {
      for (int move = 0; move < 2 * factors && peak.radius > finest_step; ++move) {
        const int f = move / 2;
        const double step = (move % 2 == 0 ? peak.radius : -peak.radius) * region.half_width(f);
        trials.push_back({peak.t});
        trials.back().t[f] = std::clamp(peak.t[f] + step, region.lower[f], region.upper[f]);
      }
    }
    if (trials.empty()) break;
    const std::vector<double> values = mean_sensitivity(draws, trials);
    std::size_t next = 0;
    for (Maximum::Violation& peak : peaks) {
      if (!(peak.radius > finest_step)) continue;
      const double before = peak.value;
      for (int move = 0; move < 2 * factors; ++move, ++next) {
        if (values[next] > peak.value) peak = {trials[next].t, values[next], peak.radius};
      }
      peak.radius *= peak.value > before ? 1.2 : 0.3;
    }
  }
  for (Maximum::Violation& peak : peaks) peak.value -= regressors;
  sort_by_height(peaks);
  return peaks;
}

}  // namespace siplog
