#include "design/finisher.hpp"

#include <algorithm>

#include "confirm/diagnosis.hpp"

namespace siplog {
namespace {

constexpr int most_rounds = 40;
/// Enclosures of one draw on one box that a bound may cost.
constexpr std::size_t most_enclosures = 4'000'000;

}  // namespace

Finisher::Finisher(const DesignModel& model, std::size_t draws)
    : model_(&model), draws_(draws, Draw(model)), polisher_(model), encloser_(*model.model, model.row()) {}

bool Finisher::take_design(const WeightedPoints& points) {
  return std::all_of(draws_.begin(), draws_.end(), [&](Draw& draw) { return draw.take_design(points); });
}

const Maximum& Finisher::search(double allowed, int budget) {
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
  return found_;
}

Finisher::Outcome Finisher::finish(WeightedPoints& points, double allowed) {
  const Box region = box_of(draws_[0].instance(), model_->row());
  const int budget = static_cast<int>(std::min<std::size_t>(400'000, most_enclosures / draws_.size()));
  for (int round = 1; polisher_.polish(draws_, region, points) && take_design(points); ++round) {
    // With many draws a short search comes first: it finds most violations at a fraction of the cost.
    if (draws_.size() > 1) search(allowed, std::min(budget, 40 << (2 * model_->factors - 2)));
    const bool decided = draws_.size() > 1 && (found_.proved || !found_.violations.empty());
    const Maximum& found = decided ? found_ : search(allowed, budget);
    if (found.undefined) {
      return {.fault = undefined_message(
                  *model_->model, 0, {found.undefined_at[0], found.undefined_at[1], found.undefined_at[2]})};
    }
    if (found.violations.empty() || round == most_rounds)
      return {std::max(found.bound, found.value), found.value, found.proved};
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
  std::vector<double> values(static_cast<std::size_t>(std::pow(side, model_->factors)), model_->regressors);
  if (!take_design(points)) return {};
  const Box region = box_of(draws_[0].instance(), model_->row());
  for (int point = 0; point < std::ssize(values); ++point) {
    const BoxPoint t = uniform_point(region, model_->factors, side, point);
    for (Draw& draw : draws_)
      values[point] +=
          draw.instance().constraint(model_->row(), {t[0], t[1], t[2]}) / static_cast<double>(draws_.size());
  }
  return values;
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
