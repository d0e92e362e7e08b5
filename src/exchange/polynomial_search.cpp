#include "exchange/polynomial_search.hpp"

#include <algorithm>

#include "support/dense.hpp"

namespace siplog {

bool PolynomialSearch::suits(const Tables& tables) {
  if (!tables.reduced || tables.row_count != tables.equalities + 1 || tables.feature_count > most_features)
    return false;
  const RowTable& row = tables.rows[tables.equalities];
  const bool plain_equalities =
      std::all_of(tables.rows, &row, [](const RowTable& r) { return r.features == 1; });
  return plain_equalities && row.polynomial && !row.has_rest && row.points <= most_points;
}

void PolynomialSearch::take(Strided slot, const Instance& instance) {
  const Tables& tables = instance.model().tables;
  const RowTable& row = tables.rows[tables.equalities];
  size_ = tables.feature_count;
  first_ = row.first_feature;
  terms_ = row.features;
  points_ = row.points;
  for (int k = 0, e = plan_->factor; k < size_; ++k) {
    for (int i = 0; i <= k; ++i) factor_[k * most_features + i] = slot[e++];
    features_[k] = slot[plan_->factor + triangle(size_) + k];
  }
  const bool same_box = grid_[0] == instance[row.box] && grid_[points_ - 1] == instance[row.box + 1];
  for (int p = 0; p < points_ && !same_box; ++p)
    grid_[p] = between(instance[row.box], instance[row.box + 1], tables.reals[row.grid + p]);
}

void PolynomialSearch::admit_waiting(const Instance& instance, IndexSet& set) const {
  while (set.waiting() > 0) {
    const int row = set.points().row(set.first_waiting());
    if (row < first_) {
      std::copy_n(&factor_[row * most_features], size_, set.admit(features_[row], instance).begin());
      continue;
    }
    const double t = *set.points().index(set.first_waiting());
    double g = 0;
    for (int k = size_ - 1; k >= first_; --k) g = g * t + features_[k];
    const std::span<double> column = set.admit(g, instance);
    for (std::ptrdiff_t i = 0; i < std::ssize(column); i += 4) {
      Pair low{};
      Pair high{};
      for (int k = size_ - 1; k >= first_; --k) {
        low = low * t + load_pair(&factor_[k * most_features + i]);
        high = high * t + load_pair(&factor_[k * most_features + i + 2]);
      }
      store_pair(low, &column[i]);
      store_pair(high, &column[i + 2]);
    }
  }
}

void PolynomialSearch::move_to(std::span<const double> u) {
  for (int k = first_; k < size_; ++k)
    coefficients_[k - first_] = features_[k] + padded_dot(&factor_[k * most_features], u.data(), k + 1);
}

PolynomialSearch::Local PolynomialSearch::at(double t) const {
  Local local{coefficients_[terms_ - 1], 0, 0};
  for (int k = terms_ - 2; k >= 0; --k) {
    local.curvature = local.curvature * t + local.slope;
    local.slope = local.slope * t + local.value;
    local.value = local.value * t + coefficients_[k];
  }
  local.curvature *= 2;
  return local;
}

// Newton's method within a radius. The local maximum joins the set if it is above the floor.
void PolynomialSearch::climb(double t, double radius, double floor, IndexSet& set) const {
  Local best = at(t);
  for (int pass = 0; pass < 40; ++pass) {
    const double pivot = std::max(-best.curvature * radius, std::abs(best.slope));
    const double next = std::clamp(t + best.slope * radius / pivot, grid_[0], grid_[points_ - 1]);
    if (!(best.slope * (next - t) > 0.02 * std::max(floor, best.value))) break;
    const Local trial = at(next);
    if (trial.value > best.value) {
      best = trial;
      t = next;
    } else {
      radius *= 0.2;
    }
  }
  if (best.value > floor) set.points().add(first_, 0, &t);
}

void PolynomialSearch::add_peaks(const Points& pins, double floor, IndexSet& set) {
  constexpr int group = 12;
  for (int first = 0; first < points_; first += group) {
    std::array<Pair, group / 2> sum{};
    for (int k = terms_ - 1; k >= 0; --k) {
      for (int p = 0; p < group; p += 2)
        sum[p / 2] = sum[p / 2] * load_pair(&grid_[first + p]) + coefficients_[k];
    }
    for (int p = 0; p < group; p += 2) store_pair(sum[p / 2], &values_[first + p]);
  }
  for (int p = 0; p < points_; ++p) {
    const int before = p > 0 ? p - 1 : 1;
    const int after = p + 1 < points_ ? p + 1 : p - 1;
    const double value = values_[p];
    if (value < std::max(values_[before], values_[after])) continue;
    if (2 * value - std::min(values_[before], values_[after]) <= floor || (p > 0 && value == values_[before]))
      continue;
    climb(grid_[p], std::max(grid_[after] - grid_[p], grid_[p] - grid_[before]), floor, set);
  }
  for (int j = 0; j < pins.size(); ++j)
    climb(*pins.index(j), pins.value(j) * (grid_[points_ - 1] - grid_[0]), floor, set);
}

bool PolynomialSearch::run(Strided slot, const Instance& instance, const Points& pins, double gamma,
                           IndexSet& set) {
  take(slot, instance);
  const double floor = gamma / instance[plan_->tables.record.row_norm + first_];
  do {
    admit_waiting(instance, set);
    if (!set.solve(gamma)) return false;
    move_to(set.qp().solution());
    if (set.worth_another_round()) add_peaks(pins, floor, set);
  } while (set.waiting() > 0);
  return true;
}

}  // namespace siplog
