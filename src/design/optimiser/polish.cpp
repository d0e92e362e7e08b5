#include "design/optimiser/polish.hpp"

#include <utility>

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

constexpr int most_passes = 200;
constexpr double most_damping = 1e9;
/// A step that makes weights negative or leaves the region is found again, at most this often.
constexpr int most_corrections = 8;
/// Holds a step on a limit, against the criterion's curvature.
constexpr double stiffness = 1e7;
/// Points that are nearer, by NewtonModel::distance or in half widths, are worth trying as one.
constexpr double merging_distance = 0.02;

/// Points that are nearer still are one, whatever the criterion says; and the same in half widths, beside a
/// ridge.
constexpr double same_point = 1e-9;
constexpr double same_place = 1e-5;
/// Damping never falls below this, and adds at least this share of the criterion's size to a flat direction.
constexpr double faintest_damping = 1e-9;
/// After a failed step it is at least this share of the residual.
constexpr double damping_after_failure = 1e-3;
/// A limit whose slope in a point's directions is this small does not stop it.
constexpr double parallel_limit = 1e-8;
/// A kink is probed at these distances, and must lower the criterion by this share of its size.
constexpr double near_probe = 1e-6;
constexpr double far_probe = 1e-5;
constexpr double faintest_kink = 1e-12;

/// At quadratic convergence r_next = r^3 / r_last^2, which is trusted to within a factor of 10.
bool will_be_accurate(double residual, double last_residual, double damping, double accuracy) {
  constexpr double nearly_undamped = 1e-6;
  constexpr double near_optimum = 1e-3;
  const bool quadratic = damping < nearly_undamped && residual < near_optimum;
  return quadratic && 10 * residual * residual * residual < accuracy * last_residual * last_residual;
}

}  // namespace

double Polisher::residual(const WeightedPoints& points, double size) const {
  const int count = static_cast<int>(points.size());
  double largest = 0;
  for (int j = 0; j < count && weights_ == Weights::free; ++j) {
    const double excess = (model_.slopes[j] - level_) / size;
    largest = std::max(largest, points[j].weight > 0 ? std::abs(excess) : excess);
  }
  for (int a = count; a < model_.size(); ++a) {
    const double curving =
        std::abs(model_.bends[a - count]) + 2 * model_.reaches[a - count] + std::abs(model_.slopes[a]);
    largest = std::max(largest, std::abs(model_.slopes[a]) / std::sqrt((curving + size) * size));
  }
  return largest;
}

bool Polisher::merge(MeanCriterion& criterion, WeightedPoints& points, double& value) {
  const Region& region = design_->region;
  const auto is_near = [&](const Point& s, const Point& t, double reach = 2 * merging_distance) {
    return region.are_near(s, t, reach);
  };
  bool merged = false;
  for (int i = 0; i < std::ssize(points); ++i) {
    for (int j = i + 1; j < std::ssize(points) && points[i].weight > 0; ++j) {
      // Beside a singular M, whitening sets even near points far apart.
      const double distance = model_.distance(i, j);
      if (points[j].weight == 0 ||
          !(distance < merging_distance || (criterion.ridge > 0 && is_near(points[i].t, points[j].t))))
        continue;
      const std::pair before{points[i], points[j]};
      const double share = points[j].weight / (points[i].weight + points[j].weight);
      Point mean = points[i].t;
      for (const int f : region.coordinates) mean[f] += share * (points[j].t[f] - mean[f]);
      const bool takes_mean =
          is_near(points[i].t, points[j].t) && points[i].held + points[j].held == 0 && region.project(mean);
      const double weight = points[i].weight + std::exchange(points[j].weight, 0);
      points[i] = takes_mean ? WeightedPoint{mean} : (share > 0.5 ? before.second : before.first);
      points[i].weight = weight;
      const double found = criterion.take_design(points);
      // Where the weight is too small for the criterion to show a loss, only nearness can tell.
      const bool alike = distance < same_point ||
                         (criterion.ridge > 0 && is_near(before.first.t, before.second.t, same_place));
      if (found >= value + (alike ? -criterion.noise() : criterion.noise())) {
        value = found;
        merged = true;
      } else {
        std::tie(points[i], points[j]) = before;
      }
    }
  }
  if (merged) std::erase_if(points, [](const WeightedPoint& point) { return point.weight == 0; });
  return merged;
}

// Maximises the model with the weights' sum kept. False if the damping is too weak to make it concave.
bool Polisher::solve(MeanCriterion& criterion, const WeightedPoints& points, double damping,
                     bool convexified) {
  const int count = static_cast<int>(points.size());
  const std::ptrdiff_t order = std::ssize(free_);
  matrix_.resize(order * order);
  solution_.resize(order);
  balance_.resize(order);
  step_.assign(model_.size(), 0.0);
  double released = 0;
  for (const int j : dropped_) released -= step_[j] = -points[j].weight;
  const auto gradient = [&](int a) {
    return a < count ? model_.slopes[a] - level_ : points[model_.owners[a]].weight * model_.slopes[a];
  };
  for (std::ptrdiff_t i = 0; i < order; ++i) {
    const int a = free_[i];
    for (std::ptrdiff_t k = i; k < order; ++k) matrix_[i * order + k] = model_.curvature(a, free_[k]);
    double& diagonal = matrix_[i * order + i];
    const double weight = a < count ? 0 : points[model_.owners[a]].weight;
    const double reach = a < count ? 0 : weight * (model_.reaches[a - count] + std::abs(model_.slopes[a]));
    diagonal += damping *
                (std::abs(diagonal) + reach + faintest_damping * criterion.size() * (a < count ? 1 : weight));
    if (convexified && a >= count) diagonal += 2 * weight * std::max(0.0, model_.bends[a - count]);
    solution_[i] = gradient(a);
    for (const int j : dropped_) solution_[i] -= model_.curvature(a, j) * step_[j];
    balance_[i] = a < count ? 1 : 0;
  }
  for (const Contact& contact : contacts_) {
    const std::ptrdiff_t first = std::lower_bound(free_.begin(), free_.end(), contact.first) - free_.begin();
    if (first == order || free_[first] != contact.first) continue;
    double scale = 0;
    for (int k = 0; k < contact.count; ++k)
      scale += std::abs(model_.curvature(contact.first + k, contact.first + k));
    scale =
        stiffness * (1 + damping) * (scale + points[model_.owners[contact.first]].weight * criterion.size());
    for (int k = 0; k < contact.count; ++k) {
      add_scaled(scale * contact.limit.slope[k], &contact.limit.slope[k], &matrix_[(first + k) * (order + 1)],
                 contact.count - k);
      solution_[first + k] -= scale * contact.limit.slope[k] * contact.limit.value;
    }
  }
  checkpoint_at_order(order);
  criterion.work += static_cast<double>(order * order) * (3 + 0.03 * static_cast<double>(order));
  if (!cholesky(matrix_.data(), order)) return false;
  solve_forward(matrix_.data(), order, solution_.data());
  if (weights_ == Weights::free) {
    solve_forward(matrix_.data(), order, balance_.data());
    add_scaled((released - dot(balance_, solution_)) / dot(balance_, balance_), balance_.data(),
               solution_.data(), order);
  }
  solve_backward(matrix_.data(), order, solution_.data());
  for (std::ptrdiff_t i = 0; i < order; ++i) step_[free_[i]] = solution_[i];
  rise_ = 0;
  for (int a = 0; a < model_.size(); ++a) rise_ += gradient(a) * step_[a];
  return std::isfinite(rise_);
}

// For each point, the first limit that its step crosses. True if there is one.
bool Polisher::add_contacts(const WeightedPoints& points) {
  const Region& region = design_->region;
  const int count = static_cast<int>(points.size());
  const std::size_t before = contacts_.size();
  for (int first = count, end = count; first < model_.size(); first = end) {
    const int j = model_.owners[first];
    WeightedPoint moved = points[j];
    for (; end < model_.size() && model_.owners[end] == j; ++end) move(moved, end, step_[end]);
    const auto is_inside = [&](int f) {
      return moved.t[f] >= region.factors[f].lower && moved.t[f] <= region.factors[f].upper;
    };
    if (region.inequalities == 0 &&
        std::all_of(region.coordinates.begin(), region.coordinates.end(), is_inside))
      continue;
    limits_.clear();
    if (region.inequalities > 0) limits_ = region.linearise(points[j].t);
    region.add_faces(points[j].t, limits_);
    Contact nearest{first, end - first};
    double least_share = 1;
    for (const HalfSpace& limit : limits_) {
      HalfSpace own{std::min(limit.value, 0.0)};
      for (int k = 0; k < end - first; ++k) {
        for (int a = 0; a < region.dimension(); ++a)
          own.slope[k] +=
              limit.slope[a] * model_.directions[first - count + k][a] / region.coordinate(a).half_width();
      }
      const double rise = dot(own.slope.data(), &step_[first], end - first);
      const double length = std::sqrt(dot(own.slope.data(), own.slope.data(), end - first));
      const auto is_known = [&](const Contact& known) {
        return known.first == first && known.number == &limit - limits_.data();
      };
      if (length < parallel_limit || !(-own.value < least_share * rise) ||
          std::any_of(contacts_.begin(), contacts_.end(), is_known))
        continue;
      least_share = -own.value / rise;
      nearest.limit.value = own.value / length;
      for (int k = 0; k < end - first; ++k) nearest.limit.slope[k] = own.slope[k] / length;
      nearest.number = &limit - limits_.data();
    }
    if (least_share < 1) contacts_.push_back(nearest);
  }
  return contacts_.size() > before;
}

bool Polisher::find_step(MeanCriterion& criterion, const WeightedPoints& points, double damping) {
  const int count = static_cast<int>(points.size());
  free_.clear();
  dropped_.clear();
  contacts_.clear();
  for (int a = weights_ == Weights::free ? 0 : count; a < model_.size(); ++a) free_.push_back(a);
  // Far from the optimum d may curve up at a point, which is then taken to curve down as much.
  const bool convexified = !solve(criterion, points, damping, false);
  const auto curves_up = [](double bend) { return bend > 0; };
  if (convexified && !(std::any_of(model_.bends.begin(), model_.bends.end(), curves_up) &&
                       solve(criterion, points, damping, true)))
    return false;
  for (int pass = 0; pass < most_corrections; ++pass) {
    const bool touches = add_contacts(points);
    const auto goes = [&](int a) { return points[model_.owners[a]].weight + step_[model_.owners[a]] < 0; };
    for (const int a : free_) {
      if (a < count && goes(a)) dropped_.push_back(a);
    }
    if (std::erase_if(free_, goes) == 0 && !touches) break;
    if (!solve(criterion, points, damping, convexified)) return false;
  }
  return true;
}

void Polisher::move(WeightedPoint& point, int variable, double length) const {
  const Point& direction = model_.directions[variable - std::ssize(model_.bindings)];
  for (int a = 0; a < design_->region.dimension(); ++a)
    point.t[design_->region.coordinates[a]] += length * direction[a];
}

void Polisher::take_step(WeightedPoints& points) const {
  const int count = static_cast<int>(points.size());
  for (int j = 0, a = count; j < count; ++j) {
    points[j].weight += step_[j];
    if (a == model_.size() || model_.owners[a] != j) continue;
    WeightedPoint moved = points[j];
    Region::Binding binding = model_.bindings[j];
    for (const Contact& contact : contacts_)
      binding[contact.number] = binding[contact.number] || contact.first == a;
    for (; a < model_.size() && model_.owners[a] == j; ++a) move(moved, a, step_[a]);
    if (design_->region.project(moved.t, binding)) points[j] = moved;
  }
  if (weights_ == Weights::free) normalise(points);
}

// Each direction takes its part of the step alone. Where that loses, ever finer grids find the best place on
// the way; and if the criterion falls from there to first order, that is a kink, which Newton's method must
// leave alone.
bool Polisher::stop_at_kinks(MeanCriterion& criterion, WeightedPoints& points) {
  constexpr double finest = 1e-13;
  criterion.take_design(points);
  bool stopped = false;
  std::vector<double> lengths;
  for (int variable = static_cast<int>(points.size()); variable < model_.size(); ++variable) {
    WeightedPoint& point = points[model_.owners[variable]];
    const auto gains_at_lengths = [&]() -> const std::vector<double>& {
      trial_.assign(lengths.size() + 1, point);
      for (std::size_t k = 0; k < lengths.size(); ++k) {
        move(trial_[k], variable, lengths[k]);
        if (!design_->region.project(trial_[k].t)) trial_[k] = point;
      }
      return criterion.exchange_gains(trial_, point.weight);
    };
    const auto best_of = [&](const std::vector<double>& gains) {
      return lengths[std::max_element(gains.begin(), gains.end()) - gains.begin()];
    };
    const double slope = point.weight * model_.slopes[variable];
    const double step = std::copysign(std::min(std::abs(step_[variable]), 1.0), slope);
    const double curving = std::max(0.0, model_.curvature(variable, variable)) * step * step;
    lengths = {0, step};
    while (std::abs(lengths.back()) > finest) lengths.push_back(lengths.back() / 4);
    const std::vector<double>& gains = gains_at_lengths();
    if (gains[1] >= 0.75 * (slope * step - curving) - criterion.noise()) continue;
    double best = best_of(gains);
    for (double spacing = 0.4 * std::abs(best); spacing > 0.1 * finest; spacing /= 7) {
      lengths = {best};
      for (int k = 1; k <= 7; ++k) lengths.insert(lengths.end(), {best + k * spacing, best - k * spacing});
      best = best_of(gains_at_lengths());
    }
    lengths = {best, best + near_probe, best - near_probe, best + far_probe, best - far_probe};
    const std::vector<double>& around = gains_at_lengths();
    const double fall = 2 * around[0] - around[1] - around[2];
    if (fall < 0.03 * (2 * around[0] - around[3] - around[4]) || !(fall > faintest_kink * criterion.size()))
      continue;
    point = trial_[0];
    for (int a = 0; a < design_->region.dimension(); ++a)
      point.held |= model_.directions[variable - points.size()][a] != 0 ? 1U << a : 0;
    if (best != 0) criterion.take_design(points);
    stopped = true;
  }
  return stopped;
}

double Polisher::polish(MeanCriterion& criterion, WeightedPoints& points, double accuracy, Weights weights) {
  weights_ = weights;
  for (WeightedPoint& point : points) point.held = 0;
  constexpr double mild_ridge = 1e-4;
  // Beside a singular M the Hessian's diagonal is of the order of 1 / ridge.
  const double least_damping =
      faintest_damping * (criterion.ridge > 0 ? std::min(1.0, criterion.ridge / mild_ridge) : 1);
  double damping = least_damping;
  double value = criterion.take_design(points);
  double last_residual = 0;
  for (int pass = 0, idle = 0; pass < most_passes && idle < 3 && !std::isnan(value); ++pass) {
    if (pass % 8 == 7) checkpoint();
    model_.build(criterion, points);
    const double size = criterion.size();
    const double noise = criterion.noise();
    const double work_before = criterion.work;
    if (merge(criterion, points, value)) {
      value = criterion.take_design(points);
      last_residual = 0;
      continue;
    }
    level_ = 0;
    for (std::size_t j = 0; j < points.size(); ++j) level_ += points[j].weight * model_.slopes[j];
    const double now = residual(points, size);
    if (now <= accuracy) {
      if (criterion.work > work_before) criterion.take_design(points);
      break;
    }
    ++steps;
    double found = not_a_number;
    bool stopped = false;
    for (; damping < most_damping;
         damping =
             std::max(30 * damping, damping_after_failure *
                                        std::min(1.0, now * (criterion.ridge > 0 ? criterion.ridge : 1)))) {
      if (!find_step(criterion, points, damping)) continue;
      take_step(trial_ = points);
      found = criterion.take_design(trial_);
      if (found - value >= 0.05 * std::max(rise_, 0.0) - noise) break;
      stopped = design_->has_kinks && stop_at_kinks(criterion, points);
      if (stopped || (!design_->has_kinks && found > value)) break;
    }
    if (stopped || damping >= most_damping) {
      value = criterion.take_design(points);
      if (!stopped) break;
      damping = least_damping;
      last_residual = 0;
      continue;
    }
    idle = found - value <= noise && !(now < 0.5 * last_residual) ? idle + 1 : 0;
    const bool same_points = trial_.size() == points.size();
    points.swap(trial_);
    value = found;
    if (same_points && will_be_accurate(now, last_residual, damping, accuracy)) break;
    last_residual = same_points ? now : 0;
    damping = std::max(least_damping, damping / 30);
  }
  std::erase_if(points, [](const WeightedPoint& point) { return point.weight == 0; });
  return value;
}

}  // namespace siplog
