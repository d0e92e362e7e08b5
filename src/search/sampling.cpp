#include "search/sampling.hpp"

#include <algorithm>

namespace siplog {
namespace {

constexpr std::array<int, 4> sides{1, 8193, 193, 41};
constexpr std::size_t most_peaks = 64;

}  // namespace

std::vector<int> grid_peaks(std::span<const double> values, int axes, int side, double floor,
                            std::size_t most) {
  std::vector<int> peaks;
  for (int k = 0; k < std::ssize(values); ++k) {
    bool highest = true;
    // A concave peak rises above this point by no more than the neighbours lie below it.
    double promise = values[k];
    for (int i = 0, stride = 1; i < axes; ++i, stride *= side) {
      const int place = k / stride % side;
      const double before = values[place > 0 ? k - stride : k + stride];
      const double after = values[place + 1 < side ? k + stride : k - stride];
      highest = highest && (place == 0 || values[k] > before) && values[k] >= after;
      promise += values[k] - std::min(before, after);
    }
    if (highest && !(promise <= floor)) peaks.push_back(k);
  }
  std::stable_sort(peaks.begin(), peaks.end(), [&](int a, int b) { return values[a] > values[b]; });
  peaks.resize(std::min(peaks.size(), most));
  return peaks;
}

BoxPoint halton_position(int indices, unsigned k) {
  const unsigned corners = 1U << static_cast<unsigned>(indices);
  BoxPoint t{};
  for (unsigned axis = 0; axis < static_cast<unsigned>(indices); ++axis) {
    if (k < corners) {
      t[axis] = k >> axis & 1U;
      continue;
    }
    const unsigned base = std::array{2U, 3U, 5U}.at(axis);
    double unit = 1;
    for (unsigned rest = k - corners + 1; rest > 0; rest /= base) t[axis] += rest % base * (unit /= base);
  }
  return t;
}

void climb(const std::function<double(const BoxPoint&)>& g, const Box& box, int indices,
           Maximum::Violation& peak, Climb rule) {
  double step = peak.radius;
  for (int pass = 0; pass < rule.passes && step > rule.finest_step; ++pass) {
    const double before = peak.value;
    for (int move = 0; move < 2 * indices; ++move) {
      const int i = move / 2;
      BoxPoint t = peak.t;
      t[i] =
          std::clamp(t[i] + (move % 2 == 0 ? step : -step) * box.half_width(i), box.lower[i], box.upper[i]);
      if (t == peak.t) continue;
      if (const double value = g(t); value > peak.value) peak = {t, value, peak.radius};
    }
    if (!(peak.value - before > rule.least_gain * std::abs(before))) step /= rule.shrinkage;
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
  for (const int k : grid_peaks(values, indices, side, -HUGE_VAL, most_peaks)) {
    Maximum::Violation peak{point(k), values[k], 1.0 / side};
    climb(g, box, indices, peak);
    found.value = std::max(found.value, peak.value);
    if (peak.value > query.limit) found.violations.push_back(peak);
  }
}

}  // namespace siplog
