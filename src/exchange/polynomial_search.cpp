#include "exchange/polynomial_search.hpp"

#include <algorithm>

#include "method/peak_refinement.hpp"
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

void PolynomialSearch::take(Strided slot) {
  const Tables& tables = layout_->tables;
  const RowTable& row = tables.rows[tables.equalities];
  size_ = tables.feature_count;
  first_ = row.first_feature;
  terms_ = row.features;
  points_ = row.points;
  const double* from = &slot[layout_->qp.factor];
  for (std::ptrdiff_t k = 0; k < size_; ++k) {
    for (std::ptrdiff_t i = 0; i <= k; ++i, from += slot.stride) factor_[k * most_features + i] = *from;
  }
  for (std::ptrdiff_t k = 0; k < size_; ++k) features_[k] = from[k * slot.stride];
  const bool same_box = grid_[0] == slot[row.box] && grid_[points_ - 1] == slot[row.box + 1];
  for (int p = 0; p < points_ && !same_box; ++p)
    grid_[p] = between(slot[row.box], slot[row.box + 1], tables.reals[row.grid + p]);
}

void PolynomialSearch::admit_waiting(IndexSet& set) const {
  while (set.waiting() > 0) {
    const int row = set.points().row(set.first_waiting());
    if (row < first_) {
      std::copy_n(&factor_[row * most_features], size_, set.admit(features_[row]).begin());
      continue;
    }
    const double t = *set.points().index(set.first_waiting());
    double g = 0;
    for (int k = size_ - 1; k >= first_; --k) g = g * t + features_[k];
    const std::span<double> column = set.admit(g);
    for (std::ptrdiff_t i = 0; i < std::ssize(column); i += 4) {
      Quad sum{};
      for (std::ptrdiff_t k = size_ - 1; k >= first_; --k)
        sum = sum * t + load_lanes<Quad>(&factor_[k * most_features + i]);
      store_lanes(sum, &column[i]);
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
  for (int pass = 0; pass < peak_refinement::most_passes; ++pass) {
    const double pivot = std::max(-best.curvature * radius, std::abs(best.slope));
    const double next = std::clamp(t + best.slope * radius / pivot, grid_[0], grid_[points_ - 1]);
    if (!(best.slope * (next - t) > 2 * peak_refinement::accuracy * std::max(floor, best.value))) break;
    const Local trial = at(next);
    if (trial.value > best.value) {
      best = trial;
      t = next;
    } else {
      radius *= peak_refinement::shrinkage;
    }
  }
  if (best.value > floor) set.points().add(first_, 0, &t);
}

void PolynomialSearch::add_peaks(double floor, IndexSet& set) {
  // Each end has its inner neighbour on both sides.
  double* values = &values_[1];
  for (int first = 0; first < points_; first += 12) {
    Quad low{};
    Quad middle{};
    Quad high{};
    for (int k = terms_ - 1; k >= 0; --k) {
      low = low * load_lanes<Quad>(&grid_[first]) + coefficients_[k];
      middle = middle * load_lanes<Quad>(&grid_[first + 4]) + coefficients_[k];
      high = high * load_lanes<Quad>(&grid_[first + 8]) + coefficients_[k];
    }
    store_lanes(low, values + first);
    store_lanes(middle, values + first + 4);
    store_lanes(high, values + first + 8);
  }
  values[-1] = values[1];
  values[points_] = values[points_ - 2];
  for (int first = 0; first < points_; first += 4) {
    const Quad before = load_lanes<Quad>(values + first - 1);
    const Quad own = load_lanes<Quad>(values + first);
    const Quad after = load_lanes<Quad>(values + first + 1);
    const auto peak =
        (own >= before) & (own >= after) & (2 * own - (before < after ? before : after) > floor);
    if ((peak[0] | peak[1] | peak[2] | peak[3]) == 0) continue;
    for (int p = first; p < std::min(first + 4, points_); ++p) {
      if (peak[p - first] == 0 || (p > 0 && values[p] == values[p - 1])) continue;
      const double cell =
          std::max(grid_[std::min(p + 1, points_ - 1)] - grid_[p], grid_[p] - grid_[std::max(p - 1, 0)]);
      climb(grid_[p], cell, floor, set);
    }
  }
  const Points& pins = set.pins();
  for (int j = 0; j < pins.size(); ++j)
    climb(*pins.index(j), pins.value(j) * (grid_[points_ - 1] - grid_[0]), floor, set);
}

SIPLOG_CLONED void PolynomialSearch::run(IndexSet& set) {
  const Strided slot = set.slot();
  take(slot);
  const double floor = slot[layout_->control.gamma] / slot[layout_->tables.record.row_norm + first_];
  do {
    admit_waiting(set);
    if (!set.solve()) return;
    move_to(set.step());
    if (set.worth_another_round()) add_peaks(floor, set);
  } while (set.waiting() > 0);
}

}  // namespace siplog
