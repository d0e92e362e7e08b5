#pragma once

#include "cone/margin_search.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The points at which a tile holds one set. Between two iterations, the dips of the margin take the places
/// of the points with the least multipliers.
class HeldPoints {
 public:
  SIPLOG_STAGE HeldPoints(const IndexedSet& set, Forms& forms, Arena& arena)
      : set_(set),
        forms_(forms),
        cone_(set, arena),
        search_(set, cone_, arena),
        positions_(arena.numbers(set.points * set.indices)),
        weights_(arena.numbers(set.points)),
        lowest_(arena.numbers(set.indices)),
        strictness_(arena.number()),
        slack_(arena.numbers(set.forms)),
        multiplier_(arena.numbers(set.forms)) {}

  SIPLOG_STAGE void write_constants() const { search_.write_constants(); }

  /// Writes the data of the first points. Returns the lanes whose box is not empty.
  SIPLOG_STAGE Mask load(ConstRow parameters) {
    const Mask proper = search_.load(parameters);
    for (int k = 0; k < set_.points; ++k) {
      Position position{};
      for (int i = 0; i < set_.indices; ++i)
        positions_[k * set_.indices + i] = position[i] = splat(set_.first_positions[k][i]);
      const TileEvaluator& coefficients = search_.coefficients_at(position);
      const std::span<const int> slots = set_.slots_of(k);
      for (int j = 0; j < std::ssize(slots); ++j) forms_.data[slots[j]] = coefficients.output(j);
    }
    lowest_.set_all(0);
    strictness_ = splat(first_strictness);
    return proper;
  }

  SIPLOG_STAGE void take_scales(ConstRow of_forms) { cone_.take_scales(of_forms); }

  struct Finding {
    Mask defined;
    /// The margin is nowhere too low for a proof to be worth trying.
    Mask holds;
    /// What the violation buys of the objective.
    Real price;
  };

  /// The violation may buy `budget`.
  SIPLOG_STAGE Finding search(Mask lanes, ConstRow x, ConstRow values, ConstRow z, double tol, Real budget) {
    Real weight{};
    Real held = splat(huge);
    for (int k = 0; k < set_.points; ++k) {
      weight += weights_[k] = cone_.weight(z + set_.first_of(k));
      held = min(cone_.margin(values + set_.first_of(k), lanes), held);
    }
    Real allowed = min(splat(tol), budget / (price_of_multiplier * weight));
    for (int i = 0; i < set_.order; ++i) allowed = min(tol * cone_.scale[i], allowed);
    allowed *= strictness_;
    const Real ceiling = held - max(joining_share * abs(held), 0.5 * allowed);
    search_.take_point(forms_, x, values);
    const Mask defined = search_.find_dips(lanes, ceiling, 0.2 * allowed);
    Real lowest = splat(huge);
    Real price{};
    for (int k = 0; search_.dips.reaches(k, lanes); ++k) {
      Dip dip = search_.dips.at(k, lanes);
      const Mask lower = dip.lanes && dip.margin < lowest;
      set(lower, lowest, dip.margin);
      for (int i = 0; i < set_.indices; ++i) set(lower, lowest_[i], dip.position[i]);
      search_.dips.strike_out(k, dip.lanes && !(dip.margin < ceiling));
      dip.lanes &= dip.margin < ceiling;
      if (!any(dip.lanes)) continue;
      dip.weight = weight_near(dip.position);
      price += dip.lanes ? at_least(-dip.margin, 0) * dip.weight : Real{};
      search_.dips.put(k, dip);
    }
    return {defined, min(held, lowest) > -allowed, price};
  }

  /// The points at which a proof has failed start searches from now on, and those become stricter.
  SIPLOG_STAGE void pin(Mask lanes, ConstRow pins) {
    set(lanes && pins[0] > 0, strictness_, tightening * strictness_);
    for (int k = 0; any(lanes && pins[0] > k); ++k)
      search_.pin(lanes && pins[0] > k, pins + (1 + k * set_.indices));
  }

  /// Each new point starts central for `barrier`. Returns the lanes in which one has joined.
  SIPLOG_STAGE Mask exchange(Mask lanes, Real barrier, Row values, Row s, Row z) {
    Real joined{};
    for (int d = 0; search_.dips.reaches(d, lanes); ++d) {
      const Dip dip = search_.dips.at(d, lanes);
      const Mask joining = dip.lanes && (2 * joined < set_.points);
      if (!any(joining)) continue;
      joined += flag(joining);
      ConstRow forms = search_.forms_at(dip.position);
      const Real margin = cone_.margin(forms, joining);
      copy(forms, set_.forms, slack_.data());
      cone_.shift(slack_.data(),
                  max(max(margin, -violation_as_slack * margin), barrier / dip.weight) - margin);
      cone_.centre(slack_.data(), barrier, multiplier_.data());
      const Real places = lightest_point();
      for_each_lane(joining, [&](int own) {
        const int k = static_cast<int>(lane(places, own));
        lane(weights_.data(), own)[k] = HUGE_VAL;
        for (int i = 0; i < set_.indices; ++i)
          lane(positions_.data(), own)[k * set_.indices + i] = lane(dip.position[i], own);
        const std::span<const int> slots = set_.slots_of(k);
        for (int j = 0; j < std::ssize(slots); ++j)
          lane(forms_.data.data(), own)[slots[j]] = lane(search_.coefficients().output(j), own);
        for (int r = 0, first = set_.first_of(k); r < set_.forms; ++r) {
          lane(values, own)[first + r] = lane(forms[r], own);
          lane(s, own)[first + r] = lane(slack_[r], own);
          lane(z, own)[first + r] = lane(multiplier_[r], own);
        }
      });
    }
    search_.dips.clear(all_lanes());
    return joined > 0;
  }

  /// Writes the set's part of an answer. is_active(form) says whether the multiplier of a row or a cone is
  /// listed.
  template <class IsActive>
  SIPLOG_STAGE void describe(Mask lanes, ConstRow z, IsActive is_active, const SetAnswer& at,
                             Row slot) const {
    const bool is_block = set_.kind == IndexedSet::Kind::block;
    const auto write_index = [&](ConstRow position, int to) {
      for (int i = 0; i < set_.indices; ++i)
        set(lanes, slot[to + i], between(search_.lower(i), search_.upper(i), position[i]));
    };
    set(lanes, slot[at.size], 1 / cone_.scale[0]);
    write_index(lowest_.data(), at.lowest);
    for (int i = 0; i < set_.indices; ++i)
      set(lanes, slot[at.widths + i], search_.upper(i) - search_.lower(i));
    for (int i = 0; i < set_.order; ++i) {
      Real price{};
      for (int k = 0; k < set_.points; ++k)
        price += is_block ? z[set_.first_of(k) + cone_.diagonal(i)] : multiplier_of(k, z);
      set(lanes, slot[at.prices + i], price);
    }
    for (int k = 0; k < set_.points; ++k) {
      write_index(positions_ + k * set_.indices, at.index(k));
      if (is_block) copy(lanes, z + set_.first_of(k), set_.forms, slot + at.multiplier(k));
      if (!is_block)
        set(lanes, slot[at.multiplier(k)], only_in(is_active(set_.first_of(k)), multiplier_of(k, z)));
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

  [[nodiscard]] SIPLOG_STAGE Real multiplier_of(int point, ConstRow z) const {
    const int first = set_.first_of(point);
    return forms_.data[set_.factors[point]] * (set_.heads == 2 ? z[first] + z[first + 1] : z[first]);
  }

  /// Of the points within their mean spacing, or else of the nearest.
  [[nodiscard]] SIPLOG_STAGE Real weight_near(const Position& position) const {
    const double reach = set_.spacing;
    Real sum{};
    Real nearest = splat(huge);
    Real of_nearest{};
    for (int k = 0; k < set_.points; ++k) {
      Real distance{};
      for (int i = 0; i < set_.indices; ++i)
        distance = max(abs(positions_[k * set_.indices + i] - position[i]), distance);
      sum += distance < reach ? weights_[k] : Real{};
      set(distance < nearest, of_nearest, weights_[k]);
      nearest = min(distance, nearest);
    }
    return max(sum, of_nearest);
  }

  [[nodiscard]] SIPLOG_STAGE Real lightest_point() const {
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
  Numbers positions_;
  /// The size of each point's multiplier.
  Numbers weights_;
  /// The position of the lowest dip.
  Numbers lowest_;
  Real& strictness_;
  /// Of a point that joins.
  Numbers slack_;
  Numbers multiplier_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
