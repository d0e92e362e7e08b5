#include "design/finisher.hpp"

#include <algorithm>

#include "confirm/diagnosis.hpp"
#include "design/sensitivity_search.hpp"

namespace siplog {
namespace {

constexpr int most_rounds = 40;
/// The interval operations that a proof may cost, over all draws and boxes: some ten seconds.
constexpr double most_operations = 3e9;

}  // namespace

Finisher::Finisher(const DesignModel& model, std::size_t draws)
    : model_(&model), draws_(draws, Draw(model)), polisher_(model), encloser_(*model.model, model.row()) {}

bool Finisher::take_design(const WeightedPoints& points) {
  return std::all_of(draws_.begin(), draws_.end(), [&](Draw& draw) { return draw.take_design(points); });
}

void Finisher::prove(double allowed, int budget) {
  if (draws_.size() == 1) encloser_.bind(draws_[0].instance());
  const auto enclose = [this](std::span<const Box> boxes, std::span<Enclosure> enclosures) {
    for (Draw& draw : draws_) {
      if (draws_.size() > 1) encloser_.bind(draw.instance());
      encloser_.add(boxes, enclosures, 1 / static_cast<double>(draws_.size()));
    }
  };
  const MaximumQuery query{0, 0.4 * allowed, 0.5 * allowed, 1.0 * model_->regressors};
  search_.maximise(enclose, box_of(draws_[0].instance(), model_->row()), model_->factors, query, budget,
                   found_);
  for (Draw& draw : draws_) find_pole(draw.instance(), model_->row(), found_);
}

const Maximum& Finisher::sample(double allowed, int side) {
  const Box region = box_of(draws_[0].instance(), model_->row());
  for (const Maximum::Violation& peak :
       sensitivity_peaks(draws_, region, model_->factors, model_->regressors, side)) {
    found_.value = std::max(found_.value, peak.value);
    const auto is_same = [&](const Maximum::Violation& higher) {
      bool same = true;
      for (int f = 0; f < model_->factors; ++f)
        same = same && std::abs(higher.t[f] - peak.t[f]) < 1e-4 * region.half_width(f);
      return same;
    };
    if (peak.value > 0.5 * allowed &&
        std::none_of(found_.violations.begin(), found_.violations.end(), is_same))
      found_.violations.push_back(peak);
  }
  return found_;
}

// With many draws a coarse grid comes first, since it finds most violations at a fraction of the proof's
// cost. A proof that runs out of boxes has not looked everywhere, so a fine grid follows it.
const Maximum& Finisher::find_maximum(double allowed) {
  const std::size_t factor = model_->factors - 1;
  found_.reset({});
  found_.proved = false;
  if (draws_.size() > 1 && !sample(allowed, std::array{65, 17, 9}.at(factor)).violations.empty())
    return found_;
  const Program& local = model_->row().local;
  const double per_box = (1.0 + local.last - local.body) * static_cast<double>(draws_.size());
  prove(allowed, static_cast<int>(std::min(400'000.0, most_operations / per_box)));
  if (found_.proved || found_.undefined) return found_;
  return sample(allowed, std::array{2049, 97, 25}.at(factor));
}

Finisher::Outcome Finisher::finish(WeightedPoints& points, double allowed) {
  const Box region = box_of(draws_[0].instance(), model_->row());
  for (int round = 1; polisher_.polish(draws_, region, points, round) && take_design(points); ++round) {
    const Maximum& found = find_maximum(allowed);
    if (found.undefined) {
      return {.fault = undefined_message(
                  *model_->model, 0, {found.undefined_at[0], found.undefined_at[1], found.undefined_at[2]})};
    }
    if (found.violations.empty() || round == most_rounds)
      return {std::max(found.bound, found.value), found.value, found.proved && found.violations.empty()};
    const std::size_t added = std::min<std::size_t>(found.violations.size(), model_->regressors);
    for (std::size_t k = 0; k < added; ++k) {
      // Fedorov and Wynn's step, shared among the new points.
      const double excess = found.violations[k].value;
      const double weight = excess / (model_->regressors * (model_->regressors + excess));
      points.push_back({found.violations[k].t, std::max(weight / static_cast<double>(added), 1e-6)});
    }
  }
  return {};
}

std::vector<double> Finisher::sensitivity(const WeightedPoints& points, int side) {
  if (!take_design(points)) return {};
  const Box region = box_of(draws_[0].instance(), model_->row());
  WeightedPoints grid;
  for (int point = 0; point < std::pow(side, model_->factors); ++point)
    grid.push_back({uniform_point(region, model_->factors, side, point)});
  return mean_sensitivity(draws_, grid);
}

Design design_of(WeightedPoints points, int factors) {
  // Coordinates that differ by round-off sort as equal, so that the next factor decides.
  for (int f = 0; f + 1 < factors; ++f) {
    double extent = 0;
    for (const WeightedPoint& point : points)
      extent = std::max(extent, std::abs(point.t[f] - points[0].t[f]));
    for (auto point = points.begin(); point != points.end(); ++point) {
      const auto close = [&](const WeightedPoint& other) {
        return std::abs(other.t[f] - point->t[f]) <= 1e-9 * extent;
      };
      point->t[f] = std::find_if(points.begin(), point + 1, close)->t[f];
    }
  }
  std::sort(points.begin(), points.end(),
            [](const WeightedPoint& a, const WeightedPoint& b) { return a.t < b.t; });
  Design design;
  for (const WeightedPoint& point : points) {
    design.support.insert(design.support.end(), point.t.begin(), point.t.begin() + factors);
    design.weights.push_back(point.weight);
  }
  return design;
}

}  // namespace siplog
