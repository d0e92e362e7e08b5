#include "design/optimiser/finisher.hpp"

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// The residual of a polish that another follows.
constexpr double rough_accuracy = 1e-7;
/// In half widths: peaks that are nearer count as one.
constexpr double same_fine_peak = 1e-2;
/// A point with less may be there only for the ridge.
constexpr double faint_weight = 1e-5;
/// In half widths: nearer coordinates sort as equal.
constexpr double same_coordinate = 1e-7;

constexpr int most_rounds = 300;
/// A design with more points than this for each violation that the proof found is searched for more.
constexpr std::size_t points_per_violation = 32;
/// Rounds without a gain in the criterion or in the excess, after which round-off is taken to have won.
constexpr int most_idle_rounds = 6;
/// Of the allowed excess: a point above the first joins the design, and the proof must reach the second.
constexpr double violation_share = 0.35;
constexpr double proof_share = 0.7;
/// The bound from a design with a ridge is short of the optimum by about the ridge's square. So one this
/// large will do, which keeps the weights that it needs well above round-off.
constexpr double certifying_ridge = 2e-5;
constexpr double ridge_fall = 30;
/// With smaller pivots, round-off decides the sensitivity.
constexpr double regular_pivot = 1e-9;

}  // namespace

Finisher::Finisher(const DesignModel& design)
    : design_(&design), criterion_(design), polisher_(design), bound_(design) {}

bool Finisher::make_regular(WeightedPoints& points) {
  criterion_.ridge = first_ridge();
  const auto add_points_for = [&](const Scenario& scenario) {
    const WeightedPoints more = criterion_.loader().spanning_points(scenario);
    points.insert(points.end(), more.begin(), more.end());
    normalise(points);
  };
  if (points.empty()) add_points_for(*criterion_.scenarios()[0]);
  for (const Scenario* last = nullptr; std::isnan(criterion_.take_design(points));) {
    if (last == &criterion_.singular()) return false;
    last = &criterion_.singular();
    add_points_for(*last);
  }
  return true;
}

// Beside a singular M the points move with the ridge along a narrow valley, which Newton's method can follow
// only in short steps.
double Finisher::remove_ridge(WeightedPoints& points, Polisher::Weights weights) {
  const auto is_regular = [&] { return criterion_.least_pivot() > 10 * criterion_.ridge; };
  double value = polisher_.polish(criterion_, points, rough_accuracy, weights);
  while (!std::isnan(value) && criterion_.ridge > criterion_.least_ridge) {
    const double next = is_regular() ? 0 : criterion_.ridge / ridge_fall;
    criterion_.ridge = next < 3 * criterion_.least_ridge ? criterion_.least_ridge : next;
    value = polisher_.polish(criterion_, points, rough_accuracy, weights);
  }
  return value;
}

// From the cheapest search to the dearest: the grid, climbs from its peaks, and the proof. If that runs out
// of work it has not looked everywhere, so climbs from a fine grid stand in for it.
WeightedPoints* Finisher::find_violations(const WeightedPoints& points, double level, double excess,
                                          bool confirm) {
  const Region& region = design_->region;
  const double limit = level + violation_share * excess;
  const auto scenarios = criterion_.scenarios();
  const bool fine =
      std::any_of(scenarios.begin(), scenarios.end(), [](const Scenario* one) { return one->on_fine_grid; });
  const RegionGrid& grid = design_->grids.at(fine ? 1 : 0);
  maximum_ = {level};
  const auto any_above = [&](WeightedPoints& peaks) {
    if (!peaks.empty()) maximum_.highest = std::max(maximum_.highest, peaks[0].weight);
    std::erase_if(peaks, [&](const WeightedPoint& peak) { return !(peak.weight > limit); });
    return !peaks.empty() || search_.undefined;
  };
  const auto climb_from = [&](const RegionGrid& from, WeightedPoints& peaks, std::size_t most) {
    search_.climb(criterion_, peaks, most, 0.5 * from.spacing, !from.all_levels, limit);
    return any_above(peaks);
  };
  WeightedPoints& peaks = search_.scan(criterion_, grid);
  const bool proof_is_cheap = confirm && region.dimension() < 3 && scenarios.size() == 1 && work_left_ > 0;
  if (grid.whole || proof_is_cheap || (grid.all_levels && !peaks.empty() && peaks[0].weight > limit)) {
    if (any_above(peaks)) return &peaks;
  } else if (climb_from(grid, peaks, 2 * points.size() + 32)) {
    return &peaks;
  }
  if (grid.whole) maximum_ = {maximum_.highest, maximum_.highest, true, false};
  if (grid.whole || !confirm) return nullptr;

  const double work_before = criterion_.work;
  SensitivityBound::Answer& answer =
      bound_.prove(criterion_, points, {limit, level + proof_share * excess, work_left_});
  work_left_ -= criterion_.work - work_before;
  search_.undefined = answer.undefined;
  maximum_ = {std::max(maximum_.highest, answer.highest), answer.bound, answer.proved,
              answer.has_gap || !answer.proved};
  if (answer.proved) return nullptr;
  sort_by_weight(answer.violations);
  if (region.dimension() > 0 && !answer.undefined)
    search_.climb(criterion_, answer.violations, region.discrete.empty() ? 4 : design_->regressors(),
                  0.25 * grid.spacing, false, limit);
  const bool is_violated = any_above(answer.violations);
  // The proof ends at its first find, which leaves a large design short of many other peaks.
  if (search_.undefined || points.size() < points_per_violation * answer.violations.size())
    return &answer.violations;
  if (!is_violated) work_left_ = 0;
  WeightedPoints& fine_peaks = search_.scan(criterion_, design_->grids[1]);
  climb_from(design_->grids[1], fine_peaks, 2 * points.size() + (is_violated ? 32 : 400));
  for (const WeightedPoint& found : answer.violations) {
    if (!is_near_any(region, fine_peaks, found.t, same_fine_peak)) fine_peaks.push_back(found);
  }
  sort_by_weight(fine_peaks);
  return any_above(fine_peaks) ? &fine_peaks : nullptr;
}

// The exchange method for one ridge. While points are still missing, the polish need not be finer than that.
Finisher::Ending Finisher::exchange(WeightedPoints& points, double ridge, double excess, bool confirm,
                                    Outcome& outcome) {
  criterion_.ridge = certificate_ridge_ = ridge;
  const double finest = 0.003 * excess;
  double accuracy = finest;
  double best_value = -HUGE_VAL;
  double least_violation = HUGE_VAL;
  for (int round = 1, idle = 0;; ++round) {
    ++outcome.rounds;
    checkpoint();
    const double value = polisher_.polish(criterion_, points, accuracy);
    outcome.out_of_steps = polisher_.steps > most_steps_;
    if (std::isnan(value) || outcome.out_of_steps) return Ending::failed;
    const double size = criterion_.size();
    const double level = design_->done.empty() && ridge == 0 ? size : criterion_.level(points);
    const WeightedPoints* found =
        find_violations(points, level, size * std::max(excess, 10 * accuracy), confirm && accuracy == finest);
    if (search_.undefined) return Ending::failed;
    outcome.violation = (maximum_.highest - level) / size;
    outcome.excess =
        (std::max(maximum_.highest, maximum_.bound) + criterion_.level(design_->done)) / size - 1;
    outcome.proved = maximum_.proved;
    outcome.criterion_value = design_->criterion_value(value);
    idle =
        value > best_value + criterion_.noise() || outcome.violation < 0.5 * least_violation ? 0 : idle + 1;
    best_value = std::max(best_value, value);
    if (found == nullptr && accuracy == finest) return Ending::level;
    if (round == most_rounds || idle == most_idle_rounds) return Ending::stalled;
    if (found != nullptr) least_violation = std::min(least_violation, outcome.violation);
    accuracy =
        found == nullptr || points.size() < 16 ? finest : std::clamp(0.01 * outcome.violation, finest, 0.01);
    const std::size_t most = std::max<std::size_t>(design_->regressors(), points.size() / 2);
    for (std::size_t k = 0; found != nullptr && k < std::min(found->size(), most); ++k)
      points.push_back({(*found)[k].t});
  }
}

// The design with the ridge gives the bound, and the one that is left without it is judged by that.
void Finisher::settle_without_ridge(WeightedPoints& points, const Goal& goal, Outcome& outcome) {
  const Outcome with_ridge = outcome;
  const auto take = [&](const WeightedPoints& design) {
    const double value = criterion_.judge(design);
    const double efficiency =
        design_->efficiency(value, with_ridge.criterion_value) / (1 + criterion_.ridge_share());
    const double excess = std::max(0.0, (1 + with_ridge.excess) / efficiency - 1);
    if (&design != &points && !(excess < goal.excess && excess < outcome.excess + 0.1 * goal.excess)) return;
    points = design;
    outcome.excess = excess;
    outcome.criterion_value = value;
  };
  remove_ridge(points, Polisher::Weights::free);
  take(points);
  // Weights of the ridge's order only serve to make the sensitivity level.
  WeightedPoints kept = points;
  if (std::erase_if(kept, [&](const WeightedPoint& point) { return point.weight < faint_weight; }) > 0) {
    normalise(kept);
    take(kept);
  }
}

Finisher::Ending Finisher::lower_ridge(WeightedPoints& points, const Goal& goal, Outcome& outcome) {
  const bool confirm = goal.most_work > 0;
  for (double ridge = first_ridge();; ridge /= ridge_fall) {
    Ending ending = exchange(points, ridge, std::max(goal.excess, ridge), false, outcome);
    if (ending == Ending::failed) return ending;
    certificate_ = points;
    if (ridge <= certifying_ridge) remove_ridge(points, Polisher::Weights::free);
    if (criterion_.least_pivot() > std::max(10 * criterion_.ridge, regular_pivot)) {
      // The design does not lean on the ridge.
      ending = exchange(points, 0, goal.excess, confirm, outcome);
      if (ending == Ending::level || search_.undefined || outcome.out_of_steps) return ending;
    }
    points = certificate_;
    if (ridge > certifying_ridge) continue;
    ending = exchange(points, ridge, goal.excess, confirm, outcome);
    if (ending == Ending::failed) return ending;
    certificate_ = points;
    settle_without_ridge(points, goal, outcome);
    if ((ending == Ending::level && outcome.excess < goal.excess) || ridge < ridge_fall * regular_pivot)
      return ending;
    points = certificate_;
  }
}

double Finisher::take_certificate(WeightedPoints points) {
  if (design_->allows_singular()) finish(points, {robust_tolerance, 0});
  criterion_.ridge = certificate_ridge_;
  const WeightedPoints& design = criterion_.ridge > 0 ? certificate_ : points;
  return std::isnan(criterion_.take_design(design)) ? not_a_number : criterion_.level(design);
}

std::string Finisher::find_fault() {
  // The draws of a robust design have passed this test one by one.
  const auto scenarios = criterion_.scenarios().first(criterion_.draws() == 1 ? design_->models.size() : 0);
  for (const Scenario* scenario : scenarios) {
    std::optional<Point> t = find_pole(*design_, *scenario);
    if (search_.undefined) {
      const WeightedPoint point{*search_.undefined};
      Tabulation& table = criterion_.tabulate(*scenario, {&point, 1});
      if (!std::isfinite(dot(table.row(0), table.row(0), table.rows() * table.stride()))) t = point.t;
    }
    if (t) return scenario->model->label + criterion_.loader().explain_undefined(*scenario, *t);
  }
  return {};
}

Finisher::Outcome Finisher::finish(WeightedPoints& points, const Goal& goal) {
  Outcome outcome;
  polisher_.steps = 0;
  search_.undefined.reset();
  work_left_ = goal.most_work;
  most_steps_ = goal.most_steps;
  const Ending ending = design_->allows_singular()
                            ? lower_ridge(points, goal, outcome)
                            : exchange(points, 0, goal.excess, goal.most_work > 0, outcome);
  outcome.steps = polisher_.steps;
  if (ending == Ending::failed || maximum_.may_have_pole) outcome.fault = find_fault();
  if (ending == Ending::failed || !outcome.fault.empty() || std::isnan(outcome.criterion_value)) {
    outcome.excess = outcome.violation = outcome.criterion_value = not_a_number;
    return outcome;
  }
  // A search that stopped at its first finds says nothing of how high d gets.
  outcome.excess = std::max(outcome.excess, ending == Ending::stalled ? 2 * goal.excess : 0);
  for (const Scenario* scenario : criterion_.scenarios())
    outcome.proved = outcome.proved && scenario->integration_error < goal.excess;
  return outcome;
}

Design design_of(WeightedPoints points, const Region& region) {
  // Coordinates that differ by round-off sort as equal, so that the next factor decides.
  const int factors = region.size();
  const auto precedes = [&](const WeightedPoint& a, const WeightedPoint& b) {
    for (int f = 0; f < factors; ++f) {
      const double allowed = region.factors[f].levels.empty() && f + 1 < factors
                                 ? same_coordinate * region.factors[f].half_width()
                                 : 0;
      if (std::abs(a.t[f] - b.t[f]) > allowed) return a.t[f] < b.t[f];
    }
    return false;
  };
  // An insertion sort, which does not mind that near equality is not transitive.
  for (auto point = points.begin(); point != points.end(); ++point)
    std::rotate(
        std::find_if(points.begin(), point, [&](const auto& other) { return precedes(*point, other); }),
        point, point + 1);
  Design design;
  design.support.reserve(points.size() * factors);
  design.weights.reserve(points.size());
  for (const WeightedPoint& point : points) {
    design.support.insert(design.support.end(), point.t.begin(), point.t.begin() + factors);
    design.weights.push_back(point.weight);
  }
  return design;
}

}  // namespace siplog
