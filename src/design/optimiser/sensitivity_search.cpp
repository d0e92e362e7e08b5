#include "design/optimiser/sensitivity_search.hpp"

#include "support/interruption.hpp"

namespace siplog {
namespace {

constexpr int most_climbing_passes = 300;
/// In half widths. A smooth peak is then within 1e-12 of its top.
constexpr double finest_step = 1e-7;

}  // namespace

void sort_by_weight(WeightedPoints& points) {
  std::sort(points.begin(), points.end(),
            [](const auto& a, const auto& b) { return std::tie(a.weight, a.t) > std::tie(b.weight, b.t); });
}

WeightedPoints& SensitivitySearch::scan(MeanCriterion& criterion, const RegionGrid& grid) {
  const std::vector<double>& values = criterion.sensitivity(grid.points);
  lower_.assign(values.size(), 0);
  for (const auto& [a, b] : grid.edges) lower_[std::pair(values[a], a) < std::pair(values[b], b) ? a : b] = 1;
  peaks_.clear();
  for (std::size_t k = 0; k < values.size(); ++k) {
    if (!std::isfinite(values[k])) {
      undefined = grid.points[k].t;
    } else if (lower_[k] == 0) {
      peaks_.push_back({grid.points[k].t, values[k]});
    }
  }
  sort_by_weight(peaks_);
  return peaks_;
}

// Compass searches side by side, so that each pass over the draws serves them all.
void SensitivitySearch::climb(MeanCriterion& criterion, WeightedPoints& peaks, std::size_t most, double step,
                              bool jumps, double limit) {
  const Region& region = criterion.design().region;
  // The highest may all be on one hill, so half of the starts are spread over the others.
  for (std::size_t k = most / 2; k < most && peaks.size() > most; ++k)
    peaks[k] = peaks[most / 2 + (k - most / 2) * (peaks.size() - most / 2) / (most - most / 2)];
  peaks.resize(std::min(most, peaks.size()));
  climbers_.assign(peaks.size(), {step, jumps});
  for (int pass = 0; pass < most_climbing_passes; ++pass) {
    checkpoint();
    trials_.clear();
    bool climbing = false;
    for (std::size_t k = 0; k < peaks.size(); ++k) {
      Climber& climber = climbers_[k];
      if (climber.jumps) region.add_alternatives(peaks[k].t, trials_);
      if (!climber.jumps && climber.step > finest_step) region.add_steps(peaks[k].t, climber.step, trials_);
      climbing = climbing || climber.jumps || climber.step > finest_step;
      climber.end = trials_.size();
    }
    if (!climbing) break;
    const std::vector<double>& values = criterion.sensitivity(trials_);
    for (std::size_t k = 0, next = 0; k < peaks.size(); ++k) {
      Climber& climber = climbers_[k];
      const double before = peaks[k].weight;
      double drops = 0;
      for (; next < climber.end; ++next) {
        if (!std::isfinite(values[next])) undefined = trials_[next].t;
        if (values[next] > peaks[k].weight && std::isfinite(values[next]))
          peaks[k] = {trials_[next].t, values[next]};
        drops += std::abs(before - values[next]);
      }
      const bool rose = peaks[k].weight > before + criterion.noise();
      if (climber.jumps) {
        climber.jumps = rose;
      } else if (rose) {
        climber.step = std::min(1.3 * climber.step, 1.0);
      } else {
        // A concave peak between the trials is less above this point than they are below it.
        climber.step *= pass > 0 && 2 * drops < std::abs(before - limit) ? 0 : 0.3;
      }
    }
  }
  sort_by_weight(peaks);
  // Many starts end on one peak.
  auto kept = peaks.begin();
  for (const WeightedPoint& peak : peaks) {
    if (!is_near_any(region, {peaks.begin(), kept}, peak.t, 0.3 * step)) *kept++ = peak;
  }
  peaks.erase(kept, peaks.end());
}

bool is_near_any(const Region& region, std::span<const WeightedPoint> points, const Point& t, double reach) {
  return std::any_of(points.begin(), points.end(),
                     [&](const WeightedPoint& point) { return region.are_near(t, point.t, reach); });
}

}  // namespace siplog
