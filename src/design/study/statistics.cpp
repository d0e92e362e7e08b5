#include "design/study/statistics.hpp"

#include <algorithm>
#include <cmath>
#include <numeric>

namespace siplog {

double quantile(std::span<const double> sorted, double q) {
  if (sorted.empty()) return not_a_number;
  const double place = std::clamp(q, 0.0, 1.0) * static_cast<double>(sorted.size() - 1);
  const auto below = static_cast<std::size_t>(place);
  return std::lerp(sorted[below], sorted[std::min(below + 1, sorted.size() - 1)], place - std::floor(place));
}

Efficiency summarise_efficiency(std::string name, std::vector<double>& values) {
  Efficiency found{std::move(name)};
  if (values.empty()) return found;
  std::sort(values.begin(), values.end());
  const auto count = static_cast<double>(values.size());
  found.min = values.front();
  found.p05 = quantile(values, 0.05);
  found.median = quantile(values, 0.5);
  found.mean = std::accumulate(values.begin(), values.end(), 0.0) / count;
  for (int percent = 0; percent <= 100; ++percent)
    found.percentiles.push_back(quantile(values, percent / 100.0));
  if (values.size() < 2) return found;
  double squares = 0;
  for (const double value : values) squares += (value - found.mean) * (value - found.mean);
  found.mean_se = std::sqrt(squares / (count - 1) / count);
  // A quantile's rank is binomial, so its error is the spread of the order statistics two deviations around
  // it.
  const auto error = [&](double q) {
    const double deviation = std::sqrt(q * (1 - q) / count);
    return (quantile(values, q + 2 * deviation) - quantile(values, q - 2 * deviation)) / 4;
  };
  found.p05_se = error(0.05);
  found.median_se = error(0.5);
  return found;
}

std::vector<SupportSpread> support_spread(std::span<const Design> designs, int factors, int size) {
  std::vector<SupportSpread> all(size);
  for (int entry = 0; entry < size * factors; ++entry) {
    SupportSpread& spread = all[entry / factors];
    std::vector<double> places;
    double weight = 0;
    for (const Design& design : designs) {
      if (std::ssize(design.weights) != size) continue;
      places.push_back(design.support[entry]);
      weight += design.weights[entry / factors];
    }
    std::sort(places.begin(), places.end());
    spread.p05.push_back(quantile(places, 0.05));
    spread.median.push_back(quantile(places, 0.5));
    spread.p95.push_back(quantile(places, 0.95));
    spread.mean_weight = weight / static_cast<double>(places.size());
  }
  return all;
}

}  // namespace siplog
