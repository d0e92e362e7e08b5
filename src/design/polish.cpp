#include "design/polish.hpp"

#include <algorithm>
#include <utility>

#include "support/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {

double Polisher::cost(const WeightedPoints& points) const {
  double sum = 0;
  for (const WeightedPoint& point : points) sum += static_cast<double>(p_) * point.weight;
  return sum;
}

double Polisher::criterion(std::span<Draw> draws, const WeightedPoints& points) {
  double sum = -cost(points);
  for (Draw& draw : draws)
    sum += draw.factor_information(points, factor_) / static_cast<double>(draws.size());

  return sum;
}

// With s whitened so that M = I, each variable changes M by c (u v' + v u'), where u is its point's s. For a
// weight, c = 1/2 and v = u; for a factor, c = w and v is the slope of s. The Hessian is tr(M'') - tr(M'_a
// M'_b).
void Polisher::add_draw(const WeightedPoints& points, double share) {
  const std::ptrdiff_t own = 1 + factors_;
  const std::ptrdiff_t kinds = own + triangle(factors_);
  for (double* vector = vectors_.data(); vector != vectors_.data() + vectors_.size(); vector += p_) {
    // A slope that does not exist, as that of sqrt at 0, holds the point where it is.
    if (!std::isfinite(dot(vector, vector, p_))) std::fill_n(vector, p_, 0.0);
    solve_forward(factor_.data(), p_, vector);
  }
  const auto gram = [&](std::ptrdiff_t a, std::ptrdiff_t b) -> double& { return gram_[a * size_ + b]; };
  for (std::ptrdiff_t a = 0; a < size_; ++a) {
    scale_[a] = a == owner_[a] ? 0.5 : points[a / own].weight;
    vector_[a] = &vectors_[(owner_[a] / own * kinds + a - owner_[a]) * p_];
    for (std::ptrdiff_t b = 0; b <= a; ++b) gram(a, b) = gram(b, a) = dot(vector_[a], vector_[b], p_);
  }
  add_scaled(share, gram_.data(), mean_gram_.data(), size_ * size_);
  for (std::ptrdiff_t a = 0; a < size_; ++a) {
    const std::ptrdiff_t u = owner_[a];
    gradient_[a] += share * 2 * scale_[a] * gram(u, a);
    for (std::ptrdiff_t b = a; b < size_; ++b) {
      const std::ptrdiff_t v = owner_[b];
      double entry = 2 * scale_[a] * scale_[b] * (gram(u, v) * gram(a, b) + gram(u, b) * gram(a, v));
      if (u == v && a == u && b != u) entry -= 2 * gram(u, b);
      if (u == v && a != u) {
        const double* second =
            vector_[u] +
            (own + packed(static_cast<int>(a - u - 1), static_cast<int>(b - u - 1), factors_)) * p_;
        entry -= 2 * scale_[a] * (gram(a, b) + dot(vector_[u], second, p_));
      }
      curvature_[a * size_ + b] += share * entry;
    }
  }
}

double Polisher::differentiate(std::span<Draw> draws, const WeightedPoints& points) {
  size_ = std::ssize(points) * (1 + factors_);
  gradient_.assign(size_, 0.0);
  curvature_.assign(size_ * size_, 0.0);
  mean_gram_.assign(size_ * size_, 0.0);
  gram_.resize(size_ * size_);
  scale_.resize(size_);
  vector_.resize(size_);
  while (std::ssize(owner_) < size_) owner_.insert(owner_.end(), 1 + factors_, std::ssize(owner_));
  double value = -cost(points);
  for (Draw& draw : draws) {
    value += draw.factor_information(points, factor_) / static_cast<double>(draws.size());
    if (std::isnan(value)) return value;
    draw.derivatives(points, vectors_);
    add_draw(points, 1 / static_cast<double>(draws.size()));
  }
  for (std::ptrdiff_t a = 0; a < size_; a += 1 + factors_) gradient_[a] -= static_cast<double>(p_);
  return value;
}

// Points are compared by their regressors, not their places, so the factors' units do not matter.
bool Polisher::merge(WeightedPoints& points, double distance) const {
  const std::ptrdiff_t own = 1 + factors_;
  const auto gram = [&](std::size_t i, std::size_t j) { return mean_gram_[i * own * size_ + j * own]; };
  for (std::size_t i = 0; i < points.size(); ++i) {
    for (std::size_t j = i + 1; j < points.size() && points[i].weight > 0; ++j) {
      if (points[j].weight == 0 || gram(i, i) + gram(j, j) - 2 * std::abs(gram(i, j)) > distance * gram(i, i))
        continue;
      const double share = points[j].weight / (points[i].weight + points[j].weight);
      bool near = true;
      for (int f = 0; f < factors_; ++f)
        near = near && std::abs(points[i].t[f] - points[j].t[f]) < 0.05 * region_.half_width(f);
      for (int f = 0; f < factors_; ++f)
        points[i].t[f] += (near ? share : std::round(share)) * (points[j].t[f] - points[i].t[f]);
      points[i].on_kink = {};
      points[i].weight += std::exchange(points[j].weight, 0);
    }
  }
  return std::erase_if(points, [](const WeightedPoint& point) { return point.weight == 0; }) > 0;
}

bool Polisher::is_blocked(const WeightedPoints& points, int variable) const {
  const WeightedPoint& point = points[variable / (1 + factors_)];
  const int f = variable % (1 + factors_) - 1;
  if (f < 0) return false;
  const double slope = gradient_[variable];
  const bool flat =
      !(mean_gram_[variable * size_ + variable] + std::abs(curvature_[variable * size_ + variable]) > 0);
  return flat || point.on_kink[f] || (point.t[f] <= region_.lower[f] && slope <= 0) ||
         (point.t[f] >= region_.upper[f] && slope >= 0);
}

// Returns the rise that the step promises, or NaN if the damping is too weak to make the model concave.
double Polisher::newton_step(const WeightedPoints& points, double damping) {
  gram_ = curvature_;
  step_ = gradient_;
  for (int a = 0; a < size_; ++a) {
    const bool is_weight = a % (1 + factors_) == 0;
    const double reach = is_weight ? 0 : points[a / (1 + factors_)].weight * mean_gram_[a * size_ + a];
    gram_[a * size_ + a] += damping * (std::abs(gram_[a * size_ + a]) + reach);
    if (!is_blocked(points, a)) continue;
    for (std::ptrdiff_t b = 0; b < size_; ++b) gram_[a * size_ + b] = gram_[b * size_ + a] = a == b ? 1 : 0;
    step_[a] = 0;
  }
  if (!cholesky(gram_.data(), size_)) return not_a_number;
  solve_forward(gram_.data(), size_, step_.data());
  const double rise = 0.5 * dot(step_, step_);
  solve_backward(gram_.data(), size_, step_.data());
  return rise;
}

void Polisher::move(WeightedPoints& points) const {
  const double* step = step_.data();
  for (WeightedPoint& point : points) {
    point.weight += *step++;
    for (int f = 0; f < factors_; ++f)
      point.t[f] = std::clamp(point.t[f] + *step++, region_.lower[f], region_.upper[f]);
  }
  std::erase_if(points, [](const WeightedPoint& point) { return point.weight < 1e-9; });
}

// Each factor takes its part of the step alone. Where that loses, a bisection finds the best place on the
// way; and if the criterion falls from there to first order, that is a kink, which Newton's method must leave
// alone.
bool Polisher::stop_at_kinks(std::span<Draw> draws, WeightedPoints& points, double value) {
  bool stopped = false;
  for (int variable = 0; variable < size_; ++variable) {
    const int f = variable % (1 + factors_) - 1;
    if (f < 0 || is_blocked(points, variable)) continue;
    WeightedPoint& point = points[variable / (1 + factors_)];
    const auto value_at = [&](double place) {
      const double own = std::exchange(point.t[f], std::clamp(place, region_.lower[f], region_.upper[f]));
      const double found = criterion(draws, points);
      point.t[f] = own;
      return found;
    };
    double step =
        std::copysign(std::min(std::abs(step_[variable]), region_.half_width(f)), gradient_[variable]);
    const double curving = std::max(0.0, curvature_[variable * size_ + variable]) * step * step;
    const double expected = gradient_[variable] * step - 0.5 * curving;
    if (value_at(point.t[f] + step) - value >=
        expected - 0.25 * (std::abs(gradient_[variable] * step) + curving))
      continue;
    double best = point.t[f];
    double highest = value;
    for (int halving = 0; halving < 50 && std::abs(step) > 1e-13 * region_.half_width(f);
         ++halving, step /= 2) {
      for (const double place : {best + step, best - step}) {
        const double found = value_at(place);
        if (found > highest)
          std::tie(best, highest) = std::pair(std::clamp(place, region_.lower[f], region_.upper[f]), found);
      }
    }
    const auto fall = [&](double share) {
      const double reach = share * region_.half_width(f);
      return 2 * highest - value_at(best + reach) - value_at(best - reach);
    };
    if (fall(1e-6) < 0.03 * fall(1e-5) || !(fall(1e-6) > 1e-12)) continue;
    point.t[f] = best;
    point.on_kink[f] = stopped = true;
    value = highest;
  }
  return stopped;
}

bool Polisher::polish(std::span<Draw> draws, const Box& region, WeightedPoints& points, int round) {
  constexpr double least_damping = 1e-9;
  region_ = region;
  for (WeightedPoint& point : points) point.on_kink = {};
  // Two points that the optimum needs may be nearly alike. Merged, they would be added again for ever.
  const double merging_distance = std::max(3e-4 * std::pow(0.1, std::max(0, round - 2)), 1e-10);
  double damping = least_damping;
  for (int pass = 0; pass < 200; ++pass) {
    checkpoint();
    const double before = differentiate(draws, points);
    if (std::isnan(before)) return false;
    if (merge(points, merging_distance)) continue;
    double rise = 0;
    bool stopped = false;
    for (; damping < 1e9; damping *= 30) {
      rise = newton_step(points, damping);
      if (std::isnan(rise)) continue;
      trial_ = points;
      move(trial_);
      const double gain = criterion(draws, trial_) - before;
      const double round_off = 1e-13 * (1 + std::abs(before));
      stopped = has_kinks_ && !(gain >= 0.1 * rise - round_off) && stop_at_kinks(draws, points, before);
      if (stopped || gain >= -round_off) break;
    }
    if (stopped) {
      damping = least_damping;
      continue;
    }
    if (damping >= 1e9) break;
    const bool same_points = trial_.size() == points.size();
    points = trial_;
    // The step that follows a rise this small would change nothing.
    if (rise < (damping < 1e-4 ? 1e-11 : 1e-15) && same_points) break;
    damping = std::max(least_damping, damping / 100);
  }
  double total = 0;
  for (const WeightedPoint& point : points) total += point.weight;
  for (WeightedPoint& point : points) point.weight /= total;
  return true;
}

}  // namespace siplog
