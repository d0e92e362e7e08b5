#include "search/sampling.hpp"

#include <algorithm>

namespace siplog {
namespace {

constexpr std::array<int, 4> sides{1, 8193, 193, 41};
constexpr std::size_t most_peaks = 64;

}  // namespace

void climb(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
           Maximum::Violation& peak) {
  double step = peak.radius;
  for (int pass = 0; pass < 200 && step > 1e-10; ++pass) {
    const double before = peak.value;
    for (int move = 0; move < 2 * indices; ++move) {
      const int i = move / 2;
      BoxPoint t = peak.t;
      t[i] =
          std::clamp(t[i] + (move % 2 == 0 ? step : -step) * box.half_width(i), box.lower[i], box.upper[i]);
      if (const double value = g(t); value > peak.value) peak = {t, value, peak.radius};
    }
    if (peak.value == before) step /= 2;
  }
}

void sample_maximum(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
                    const MaximumQuery& query, Maximum& found) {
  found.reset(query);
  found.proved = false;
  const int side = sides.at(indices);
  const auto point = [&](int number) { return uniform_point(box, indices, side, number); };
  std::vector<double> values(static_cast<std::size_t>(std::pow(side, indices)));
  for (int k = 0; k < std::ssize(values); ++k) {
    values[k] = g(point(k));
    if (std::isfinite(values[k])) continue;
    found.undefined = true;
    found.undefined_at = point(k);
    return;
  }
  std::vector<Maximum::Violation> peaks;
  for (int k = 0; k < std::ssize(values); ++k) {
    bool highest = true;
    for (int i = 0, stride = 1; i < indices; ++i, stride *= side) {
      const int place = k / stride % side;
      highest = highest && (place == 0 || values[k] > values[k - stride]) &&
                (place == side - 1 || values[k] >= values[k + stride]);
    }
    if (highest) peaks.push_back({point(k), values[k], 1.0 / side});
  }
  std::sort(peaks.begin(), peaks.end(), [](const auto& a, const auto& b) { return a.value > b.value; });
  peaks.resize(std::min(peaks.size(), most_peaks));
  for (Maximum::Violation& peak : peaks) {
    climb(g, box, indices, peak);
    found.value = std::max(found.value, peak.value);
    if (peak.value > query.limit) found.violations.push_back(peak);
  }
}

}  // namespace siplog
