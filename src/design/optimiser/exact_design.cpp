#include "design/optimiser/exact_design.hpp"

#include <fmt/format.h>

#include <numeric>

#include "design/model/uniform_stream.hpp"

namespace siplog {
namespace {

/// A design is better only by more than this share of the criterion's size.
constexpr double least_improvement = 1e-9;
/// No search goes on within this share of the approximate optimum.
constexpr double as_good_as_optimum = 1e-7;

constexpr int most_starts = 400;
/// In the units of Program::work: for all seeded starts, and for improving one design on all draws.
constexpr double search_work = 1e9;
constexpr double improving_work = 6e8;
constexpr std::size_t draws_for_starts = 24;
/// The ridge that lets an exchange climb out of a singular design.
constexpr double exchange_ridge = 1e-4;
/// Of the grid, this many points are offered to every exchange.
constexpr std::size_t most_offered = 256;

class ExactSearch {
 public:
  ExactSearch(Finisher& finisher, const WeightedPoints& optimum, int runs)
      : finisher_(finisher),
        criterion_(finisher.criterion()),
        region_(criterion_.design().region),
        optimum_(optimum),
        runs_(runs) {}

  /// Exchanges and polishes in turn. Returns the criterion, or -infinity.
  double improve(WeightedPoints& points) {
    const double end = criterion_.work + improving_work;
    double value = polish(points, false);
    bool polished = false;
    const auto gains = [&](double ridge) {
      WeightedPoints trial = points;
      criterion_.ridge = ridge;
      if (!exchange(trial, end) && polished) return false;
      const double found = polish(trial, true);
      if (!(found > value + least_improvement * criterion_.size())) return false;
      points = trial;
      value = found;
      return polished = true;
    };
    const bool may_be_singular = criterion_.least_ridge > 0;
    for (bool gained = true; gained && criterion_.work < end;) {
      gained = (may_be_singular || value == -HUGE_VAL) && gains(exchange_ridge);
      gained = gained || (value > -HUGE_VAL && gains(criterion_.least_ridge));
    }
    return value;
  }

  /// Random runs in place of `count` of those of `points`, or added to reach the number of runs.
  WeightedPoints shaken(WeightedPoints points, int count) {
    const WeightedPoints& grid = criterion_.design().grids[0].points;
    for (int k = 0; k < count && !points.empty(); ++k) take_run(points, random_.below(points.size()));
    int made = 0;
    for (const WeightedPoint& point : points) made += runs_at(point);
    for (; made < runs_; ++made) add_run(points, random_.one_of(random_.next() < 0.5 ? optimum_ : grid).t);
    return points;
  }

 private:
  [[nodiscard]] int runs_at(const WeightedPoint& point) const {
    return static_cast<int>(std::lround(point.weight * runs_));
  }

  void take_run(WeightedPoints& points, std::size_t j) const {
    points[j].weight = (runs_at(points[j]) - 1.0) / runs_;
    if (points[j].weight == 0) points.erase(points.begin() + static_cast<std::ptrdiff_t>(j));
  }

  void add_run(WeightedPoints& points, const Point& t) const {
    auto point =
        std::find_if(points.begin(), points.end(), [&](const WeightedPoint& one) { return one.t == t; });
    if (point == points.end()) point = points.insert(point, {t});
    point->weight = (runs_at(*point) + 1.0) / runs_;
  }

  double polish(WeightedPoints& points, bool moving) {
    double value = not_a_number;
    if (moving && region_.dimension() > 0) {
      criterion_.ridge = criterion_.least_ridge > 0 ? exchange_ridge : 0;
      value = finisher_.remove_ridge(points, Polisher::Weights::fixed);
    } else {
      criterion_.ridge = criterion_.least_ridge;
      value = criterion_.take_design(points);
    }
    return std::isnan(value) || !criterion_.can_estimate() ? -HUGE_VAL : value;
  }

  // Each point in turn gives one run to the best of the other points, the optimum's, some of the grid's and
  // its own neighbours. True if any did.
  bool exchange(WeightedPoints& points, double end) {
    const WeightedPoints& grid = criterion_.design().grids[0].points;
    bool changed = false;
    if (std::isnan(criterion_.take_design(points))) return false;
    for (std::size_t turn = 0, idle = 0; idle < points.size() && criterion_.work < end; ++turn) {
      const std::size_t j = turn % points.size();
      trials_ = optimum_;
      trials_.insert(trials_.end(), points.begin(), points.end());
      for (std::size_t k = 0; k < std::min(grid.size(), most_offered); ++k)
        trials_.push_back(grid.size() > most_offered ? random_.one_of(grid) : grid[k]);
      region_.add_alternatives(points[j].t, trials_);
      region_.add_steps(points[j].t, 0.1, trials_);
      trials_.push_back(points[j]);
      criterion_.work += static_cast<double>(trials_.size()) * 10 + 5000 * region_.inequalities;
      const std::vector<double>& gains = criterion_.exchange_gains(trials_, 1.0 / runs_);
      const auto best = std::max_element(gains.begin(), gains.end());
      ++idle;
      if (!(*best > least_improvement * criterion_.size() + criterion_.noise())) continue;
      take_run(points, j);
      add_run(points, trials_[best - gains.begin()].t);
      changed = true;
      idle = 0;
      if (std::isnan(criterion_.take_design(points))) break;
    }
    return changed;
  }

  Finisher& finisher_;
  MeanCriterion& criterion_;
  const Region& region_;
  const WeightedPoints& optimum_;
  int runs_;
  UniformStream random_;
  WeightedPoints trials_;
};

}  // namespace

std::vector<int> apportion(const std::vector<double>& weights, int runs) {
  const std::size_t size = weights.size();
  std::vector<int> counts(size);
  for (std::size_t j = 0; j < size; ++j)
    counts[j] =
        std::max(1, static_cast<int>(std::ceil((runs - 0.5 * static_cast<double>(size)) * weights[j])));
  for (int total = std::accumulate(counts.begin(), counts.end(), 0); total != runs;) {
    const int change = total < runs ? 1 : -1;
    const auto claim = [&](std::size_t j) {
      return change > 0 ? std::pair(-counts[j] / weights[j], weights[j])
                        : std::pair((counts[j] - 1) / weights[j], -weights[j]);
    };
    std::size_t best = 0;
    for (std::size_t j = 1; j < size; ++j) best = claim(j) > claim(best) ? j : best;
    counts[best] += change;
    total += change;
  }
  return counts;
}

WeightedPoints find_exact_design(Finisher& finisher, const WeightedPoints& optimum, int runs) {
  MeanCriterion& criterion = finisher.criterion();
  ExactSearch search(finisher, optimum, runs);
  std::vector<double> weights;
  for (const WeightedPoint& point : optimum) weights.push_back(point.weight);
  const std::vector<int> counts = apportion(weights, runs);
  WeightedPoints rounded;
  for (std::size_t j = 0; j < counts.size(); ++j) {
    if (counts[j] > 0) rounded.push_back({optimum[j].t, 1.0 * counts[j] / runs});
  }

  criterion.use_draws(draws_for_starts);
  criterion.ridge = criterion.least_ridge;
  // With all draws in use, no design beats the optimum.
  const double attainable = criterion.draws() > draws_for_starts
                                ? HUGE_VAL
                                : criterion.take_design(optimum) - as_good_as_optimum * criterion.size();
  WeightedPoints best = rounded;
  double highest = search.improve(best);
  const double end = criterion.work + search_work;
  for (int start = 0; start < most_starts && criterion.work < end && highest < attainable; ++start) {
    // Fresh starts find other kinds of design, and small changes to the best one find its neighbours.
    const bool fresh = start % 2 == 0 && runs <= 3 * std::ssize(optimum) + 20;
    WeightedPoints points = fresh ? search.shaken({}, 0) : search.shaken(best, 2 + start % 5);
    const double found = search.improve(points);
    if (found > highest + least_improvement * criterion.size())
      std::tie(best, highest) = std::pair(points, found);
  }
  if (criterion.draws() <= draws_for_starts) return best;
  criterion.use_draws(criterion.draws());
  return search.improve(best) > search.improve(rounded) ? best : rounded;
}

std::vector<int> ExactDesign::run_order(std::uint64_t seed) const {
  if (std::accumulate(runs.begin(), runs.end(), std::int64_t{0}) > max_runs_on_sheet)
    throw Error(fmt::format("a run sheet may have at most {} runs", max_runs_on_sheet));
  std::vector<int> order;
  for (int j = 0; j < std::ssize(runs); ++j) order.insert(order.end(), runs[j], j);
  UniformStream random(seed);
  for (std::size_t k = order.size(); k > 1; --k) std::swap(order[k - 1], order[random.below(k)]);
  return order;
}

}  // namespace siplog
