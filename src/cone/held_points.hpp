#pragma once

#include "cone/cuts.hpp"
#include "cone/margin_search.hpp"
#include "support/immovable.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The points at which a tile holds one set. Between two iterations, the dips of the margin take the places
/// of the points with the least multipliers.
class HeldPoints : Immovable {
 public:
  HeldPoints(const IndexedSet& set, Forms& forms)
      : set_(set),
        forms_(forms),
        cone_(set),
        search_(set, cone_),
        positions_(set.points),
        weights_(set.points),

        slack_(set.forms),
        multiplier_(set.forms) {}

  /// Writes the data of the first points. Returns the lanes whose box is not empty.
  Mask load(const std::array<const double*, lane_count>& parameters) {
    const Mask proper = search_.load(parameters);
    for (int k = 0; k < set_.points; ++k) {
      for (int i = 0; i < set_.indices; ++i) positions_[k][i] = splat(set_.first_positions[k][i]);
      const TileEvaluator& coefficients = search_.coefficients_at(positions_[k]);
      for (std::size_t j = 0; j < set_.slots[k].size(); ++j)
        forms_.data[set_.slots[k][j]] = coefficients.output(j);
    }
    dips_.clear();
    strictness_ = splat(first_strictness);
    return proper;
  }

  void take_scales(ConstRow of_forms) { cone_.take_scales(of_forms); }

  struct Finding {
    Mask defined;
    /// The margin is nowhere too low for a proof to be worth trying.
    Mask holds;
    /// What the violation buys of the objective.
    Real price;
  };

  /// The violation may buy `budget`.
  Finding search(Mask lanes, ConstRow x, ConstRow values, ConstRow z, double tol, Real budget) {
    Real weight{};
    Real held = splat(huge);
    for (int k = 0; k < set_.points; ++k) {
      weight += weights_[k] = cone_.weight(z + set_.first_of(k));
      held = min(cone_.margin(values + set_.first_of(k), lanes), held);
    }
    Real allowed = min(splat(tol), budget / (price_of_multiplier * weight));
    for (const Real scale : cone_.scale) allowed = min(tol * scale, allowed);
    allowed *= strictness_;
    const Real ceiling = held - max(joining_share * abs(held), 0.5 * allowed);
    search_.take_point(forms_, x, values);
    const Mask defined = search_.find_dips(lanes, ceiling, 0.2 * allowed, found_);
    lowest_ = {.margin = splat(huge)};
    Real price{};
    for (MarginSearch::Dip& dip : dips_) dip.lanes &= ~lanes;
    for (MarginSearch::Dip& dip : found_) {
      const Mask lower = dip.lanes & (dip.margin < lowest_.margin);
      set(lower, lowest_.margin, dip.margin);
      copy(lower, dip.position.data(), set_.indices, lowest_.position.data());
      dip.lanes &= dip.margin < ceiling;
      if (!any(dip.lanes)) continue;
      dip.weight = weight_near(dip.position);
      price += dip.lanes ? at_least(-dip.margin, 0) * dip.weight : Real{};
      dips_.push_back(dip);
    }
    return {defined, min(held, lowest_.margin) > -allowed, price};
  }

  /// What a proof needs to know of a lane.
  void describe(int lane, ConstRow z, IndexProof::Constraint& constraint) const {
    constraint.prices.assign(set_.order, 0.0);
    for (int k = 0; k < set_.points; ++k) {
      for (int i = 0; i < set_.order; ++i)
        constraint.prices[i] += set_.kind == IndexedSet::Kind::block
                                    ? z[set_.first_of(k) + cone_.diagonal(i)][lane]
                                    : multiplier_of(k, z, lane);
    }
    constraint.size = 1 / cone_.scale[0][lane];
    constraint.lowest = index_of(lowest_.position, lane);
  }

  /// The points at which a lane's proof has failed start searches from now on, and those become stricter.
  void pin(int lane, std::span<const Index> peaks) {
    if (!peaks.empty()) strictness_[lane] *= tightening;
    for (const Index& t : peaks.first(std::min<std::size_t>(peaks.size(), set_.points / 2)))
      search_.pin(lane, t);
  }

  /// Each new point starts central for `barrier`. Returns the lanes in which one has joined.
  Mask exchange(Mask lanes, Real barrier, Row values, Row s, Row z) {
    Real joined{};
    for (const MarginSearch::Dip& dip : dips_) {
      const Mask joining = lanes & dip.lanes & (2 * joined < set_.points);
      if (!any(joining)) continue;
      joined += flag(joining);
      ConstRow forms = search_.forms_at(dip.position);
      const Real margin = cone_.margin(forms, joining);
      copy(forms, set_.forms, slack_.data());
      cone_.shift(slack_.data(),
                  max(max(margin, -violation_as_slack * margin), barrier / dip.weight) - margin);
      cone_.centre(slack_.data(), barrier, multiplier_.data());
      const Real places = lightest_point();
      for_each_lane(joining, [&](int lane) {
        const int k = static_cast<int>(places[lane]);
        weights_[k][lane] = HUGE_VAL;
        for (int i = 0; i < set_.indices; ++i) positions_[k][i][lane] = dip.position[i][lane];
        for (std::size_t j = 0; j < set_.slots[k].size(); ++j)
          forms_.data[set_.slots[k][j]][lane] = search_.coefficients().output(j)[lane];
        for (int r = 0, first = set_.first_of(k); r < set_.forms; ++r) {
          values[first + r][lane] = forms[r][lane];
          s[first + r][lane] = slack_[r][lane];
          z[first + r][lane] = multiplier_[r][lane];
        }
      });
    }
    dips_.clear();
    return joined > 0;
  }

  /// Appends the multipliers of the points whose first form is active. With a positive `tol` neighbours are
  /// merged.
  template <class IsActive>
  void list(int lane, ConstRow z, IsActive is_active, double tol, Result& result) const {
    const int m = set_.order;
    const bool is_block = set_.kind == IndexedSet::Kind::block;
    std::vector<PointMultiplier> points;
    for (int k = 0; k < set_.points; ++k) {
      if (!is_block && !is_active(set_.first_of(k))) continue;
      std::vector<double>& V =
          points.emplace_back(PointMultiplier{index_of(positions_[k], lane), std::vector<double>(m * m)}).V;
      if (!is_block) V[0] = multiplier_of(k, z, lane);
      for (int i = 0, r = set_.first_of(k); i < m && is_block; ++i) {
        for (int j = i; j < m; ++j) V[i * m + j] = V[j * m + i] = (i == j ? 1 : 0.5) * z[r++][lane];
      }
    }
    BoxPoint reach{};
    for (int i = 0; i < set_.indices; ++i)
      reach[i] = merging_reach * std::sqrt(tol) * (search_.upper(i) - search_.lower(i))[lane] / set_.points;
    if (tol > 0) merge_neighbours(points, std::span(reach).first(set_.indices));
    std::sort(points.begin(), points.end(), [](const auto& a, const auto& b) { return a.t < b.t; });
    if (is_block) return list_cuts(points, {set_.number, set_.indices, m, forms_.program.indices}, result);
    for (const auto& [t, V] : points) {
      result.y.push_back(V[0]);
      result.constraint.push_back(set_.number);
      result.tau.insert(result.tau.end(), t.begin(), t.begin() + set_.indices);
      result.tau.resize(result.y.size() * forms_.program.indices);
    }
  }

 private:
  /// A search asks for this share of what the proof will allow, and for less after each proof that fails.
  static constexpr double first_strictness = 0.4;
  static constexpr double tightening = 0.1;
  /// A dip joins if it lies this share below the lowest point that is held, even before it is violated.
  static constexpr double joining_share = 0.2;
  /// A new point's slack is at least this share of its violation, and its multiplier at most that of its
  /// neighbours.
  static constexpr double violation_as_slack = 0.15;
  /// Points that merge may move this many times sqrt(tol) of their mean spacing, which changes slopes by
  /// about tol.
  static constexpr double merging_reach = 3;

  [[nodiscard]] double multiplier_of(int point, ConstRow z, int lane) const {
    const int first = set_.first_of(point);
    return forms_.data[set_.factors[point]][lane] *
           (z[first][lane] + (set_.heads == 2 ? z[first + 1][lane] : 0));
  }

  [[nodiscard]] Index index_of(const Position& position, int lane) const {
    const Position t = search_.index_at(position);
    return {t[0][lane], t[1][lane], t[2][lane]};
  }

  /// Of the points within their mean spacing, or else of the nearest.
  [[nodiscard]] Real weight_near(const Position& position) const {
    const double reach = 1 / std::pow(set_.points, 1.0 / set_.indices);
    Real sum{};
    Real nearest = splat(huge);
    Real of_nearest{};
    for (int k = 0; k < set_.points; ++k) {
      Real distance{};
      for (int i = 0; i < set_.indices; ++i) distance = max(abs(positions_[k][i] - position[i]), distance);
      sum += distance < reach ? weights_[k] : Real{};
      set(distance < nearest, of_nearest, weights_[k]);
      nearest = min(distance, nearest);
    }
    return max(sum, of_nearest);
  }

  [[nodiscard]] Real lightest_point() const {
    Real least = weights_[0];
    Real place{};
    for (int k = 1; k < set_.points; ++k) {
      set(weights_[k] < least, place, splat(k));
      least = min(weights_[k], least);
    }
    return place;
  }

  const IndexedSet& set_;
  Forms& forms_;
  PointCone cone_;
  MarginSearch search_;
  std::vector<Position> positions_;
  /// The size of each point's multiplier.
  std::vector<Real> weights_;
  /// The dips that are to join, and the lowest of all.
  std::vector<MarginSearch::Dip> dips_;
  std::vector<MarginSearch::Dip> found_;
  MarginSearch::Dip lowest_;
  Real strictness_{};
  /// Of a point that joins.
  std::vector<Real> slack_;
  std::vector<Real> multiplier_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
