#pragma once

#include "cone/forms.hpp"
#include "cone/point_cone.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// A point of the unit box in each lane.
using Position = std::array<Real, max_box_indices>;

/// Finds where the forms of a set leave their cone: on a grid, and then by parabolas through nearby values.
class MarginSearch {
 public:
  /// A local minimum of the margin in each of some lanes.
  struct Dip {
    Mask lanes{};
    Position position{};
    Real margin{};
    /// The distance over which it is known to be a minimum.
    Real radius{};
    /// Of the multipliers around it.
    Real weight{};
  };

  MarginSearch(const IndexedSet& set, PointCone& cone)
      : set_(set),
        cone_(cone),
        side_(static_cast<int>(set.positions.size())),
        ends_(set.ends),
        coefficients_(set.coefficients),
        own_values_(set.own_values),
        own_table_(set.own.all.size() * set.grid_points),
        shared_factors_(set.shared.all.size()),
        own_factors_(set.own.all.size()),
        fixed_part_(set.forms),
        forms_(set.forms),
        margins_(set.grid_points) {}

  /// Tabulates the terms that depend on the instance. Returns the lanes whose box is not empty.
  Mask load(const std::array<const double*, lane_count>& parameters) {
    ends_.bind(parameters);
    coefficients_.bind(parameters);
    own_values_.bind(parameters);
    Row out = own_table_.data();
    for (int point = 0; point < set_.grid_points && !own_table_.empty(); ++point) {
      Position position{};
      for (int i = 0, rest = point; i < set_.indices; ++i, rest /= side_)
        position[i] = splat(set_.positions[rest % side_]);
      own_values_.run_at(index_at(position).data());
      for (std::size_t k = 0; k < own_factors_.size(); ++k) *out++ = own_values_.output(k);
    }
    pins_.clear();
    Mask proper = all_lanes();
    for (int i = 0; i < set_.indices; ++i) proper &= lower(i) <= upper(i);
    return proper;
  }

  [[nodiscard]] Real lower(int i) const { return ends_.output(2 * i); }
  [[nodiscard]] Real upper(int i) const { return ends_.output(2 * i + 1); }
  [[nodiscard]] Position index_at(Position position) const {
    for (int i = 0; i < set_.indices; ++i) position[i] = between(lower(i), upper(i), position[i]);
    return position;
  }

  /// Takes x, and the forms' values there. Those of the first point show what does not read t.
  void take_point(const Forms& forms, ConstRow x, ConstRow values) {
    copy(values + set_.first, set_.forms, fixed_part_.data());
    const auto take = [&](const IndexedSet::Terms& terms, std::vector<Real>& factors) {
      for (int r = 0; r < set_.forms; ++r) {
        for (int k = terms.starts[r]; k < terms.starts[r + 1]; ++k) {
          factors[k] = terms.all[k].place < 0 ? splat(1) : x[terms.all[k].place];
          fixed_part_[r] -= factors[k] * forms.data[set_.slots[0][terms.all[k].output]];
        }
      }
    };
    take(set_.shared, shared_factors_);
    take(set_.own, own_factors_);
  }

  /// The data that read t, at a position.
  const TileEvaluator& coefficients_at(const Position& position) {
    coefficients_.run_at(index_at(position).data());
    return coefficients_;
  }

  /// The forms at a position. It leaves the coefficients there too.
  Row forms_at(const Position& position) {
    coefficients_at(position);
    combine([&](int k) { return coefficients_.output(set_.shared.all[k].output); },
            [&](int k) { return coefficients_.output(set_.own.all[k].output); });
    return forms_.data();
  }
  [[nodiscard]] const TileEvaluator& coefficients() const { return coefficients_; }

  /// Lists the minima that may lie below `ceiling`, each to within `precision`, or a share of its depth.
  /// Returns the lanes in which the margin is finite all over the grid.
  Mask find_dips(Mask lanes, Real ceiling, Real precision, std::vector<Dip>& dips) {
    Real poison{};
    for (int point = 0; point < set_.grid_points; ++point) {
      if (point % 64 == 63) checkpoint();
      const double* shared = set_.shared_table.data() + point * shared_factors_.size();
      ConstRow own = own_table_.data() + point * own_factors_.size();
      combine([=](int k) { return shared[k]; }, [=](int k) { return own[k]; });
      margins_[point] = cone_.margin(forms_.data(), lanes);
      poison += 0 * margins_[point];
    }
    lanes &= poison == 0;
    list_grid_minima(lanes, ceiling, dips);
    for (Dip& dip : dips) descend(dip, ceiling, precision);
    const std::size_t from_grid = dips.size();
    for (Dip& pin : pins_) {
      Dip dip{pin.lanes & lanes, pin.position, splat(huge), pin.radius};
      if (!any(dip.lanes)) continue;
      try_position(pin.position, dip.lanes, dip);
      descend(dip, ceiling, precision);
      copy(dip.lanes, dip.position.data(), set_.indices, pin.position.data());
      dips.push_back(dip);
    }
    drop_repeated(from_grid, dips);
    return poison == 0;
  }

  /// Marks a dip that the grid misses.
  void pin(int lane, const Index& t) {
    auto pin = std::find_if(pins_.begin(), pins_.end(), [&](const Dip& own) { return own.lanes[lane] == 0; });
    if (pin == pins_.end()) pin = pins_.emplace(pin);
    pin->lanes[lane] = -1;
    pin->radius[lane] = pinned_share / side_;
    for (int i = 0; i < set_.indices; ++i) {
      const double width = (upper(i) - lower(i))[lane];
      pin->position[i][lane] = width > 0 ? (t[i] - lower(i)[lane]) / width : 0;
    }
  }

 private:
  /// The first radius of a pin, in cells of the grid.
  static constexpr double pinned_share = 0.05;
  static constexpr int most_passes = 16;
  /// A step that stays inside its three points narrows them this much.
  static constexpr double narrowing = 0.15;
  /// The next iteration moves a dip anyway.
  static constexpr double share_of_depth = 0.1;

  template <class Shared, class Own>
  [[gnu::always_inline]] void combine(Shared shared, Own own) {
    const auto sum = [](const IndexedSet::Terms& terms, int r, ConstRow factors, auto value) {
      const int first = terms.starts[r];
      return sum_of(terms.starts[r + 1] - first,
                    [=](int k) { return value(first + k) * factors[first + k]; });
    };
    for (int r = 0; r < set_.forms; ++r)
      forms_[r] = fixed_part_[r] + sum(set_.shared, r, shared_factors_.data(), shared) +
                  sum(set_.own, r, own_factors_.data(), own);
  }

  void list_grid_minima(Mask lanes, Real ceiling, std::vector<Dip>& dips) {
    dips.clear();
    std::array<std::size_t, lane_count> counts{};
    std::array<int, max_box_indices> place{};
    for (int point = 0; point < set_.grid_points; ++point) {
      const Real own = margins_[point];
      Mask lowest = lanes;
      Real promise = own;
      for (int i = 0, stride = 1; i < set_.indices; ++i, stride *= side_) {
        const Real before = margins_[place[i] > 0 ? point - stride : point + stride];
        const Real after = margins_[place[i] + 1 < side_ ? point + stride : point - stride];
        lowest &= (place[i] > 0 ? own < before : own <= before) & (own <= after);
        promise -= max(before, after) - own;
      }
      for_each_lane(lowest & (promise < ceiling), [&](int lane) {
        if (counts[lane] == dips.size()) dips.emplace_back();
        take_grid_point(point, place, lane, dips[counts[lane]++]);
      });
      for (int i = 0; i < set_.indices && ++place[i] == side_; ++i) place[i] = 0;
    }
  }

  void take_grid_point(int point, const std::array<int, max_box_indices>& place, int lane, Dip& dip) const {
    const std::vector<double>& at = set_.positions;
    dip.lanes[lane] = -1;
    dip.margin[lane] = margins_[point][lane];
    for (int i = 0; i < set_.indices; ++i) {
      dip.position[i][lane] = at[place[i]];
      const double cell = 0.5 * (at[std::min(place[i] + 1, side_ - 1)] - at[std::max(place[i] - 1, 0)]);
      dip.radius[lane] = std::max(dip.radius[lane], 0.5 * cell);
    }
  }

  /// Tries a position, and keeps it where it is lower. Returns its margin.
  Real try_position(const Position& position, Mask lanes, Dip& dip) {
    const Real margin = cone_.margin(forms_at(position), lanes);
    const Mask lower = lanes & (margin < dip.margin);
    set(lower, dip.margin, margin);
    copy(lower, position.data(), set_.indices, dip.position.data());
    return margin;
  }

  /// Along one index. Returns how much lower the margin might still be, and adds the distance that it moved.
  Real descend_along(int i, Mask lanes, Dip& dip, Real& moved) {
    const Real t = dip.position[i];
    const Real own = dip.margin;
    // At an end of the box, both other points lie inside.
    const Real left = t - dip.radius < 0 ? 2 * dip.radius : -dip.radius;
    const Real right = t + dip.radius > 1 ? -2 * dip.radius : dip.radius;
    Position trial = dip.position;
    trial[i] = t + left;
    const Real left_slope = (try_position(trial, lanes, dip) - own) / left;
    trial[i] = t + right;
    const Real right_slope = (try_position(trial, lanes, dip) - own) / right;
    const Real bend = (right_slope - left_slope) / (right - left);
    const Real slope = left_slope - bend * left;
    const Real reach = 2 * dip.radius;
    const Real wanted = bend > 0 ? -0.5 * slope / bend : (slope > 0 ? -reach : reach);
    trial[i] = at_most(at_least(t + min(max(wanted, -reach), reach), 0), 1);
    const Real step = trial[i] - t;
    const Mask steps = lanes & (step != 0);
    const Real found = any(steps) ? try_position(trial, steps, dip) : own;
    moved = max(abs(dip.position[i] - t), moved);
    // At a kink the parabola is wrong by about as much as is left to gain.
    const Real error = abs(found - (own + step * (slope + bend * step)));
    const bool alone = set_.indices == 1;
    return steps ? 2 * error + (alone ? (abs(step) < reach ? Real{} : own - dip.margin) : own - dip.margin)
                 : Real{};
  }

  /// A pin may have found a dip that is listed already.
  void drop_repeated(std::size_t first, std::vector<Dip>& dips) const {
    for (std::size_t k = first; k < dips.size(); ++k) {
      for (std::size_t j = 0; j < k; ++j) {
        Mask same = dips[j].lanes & dips[k].lanes;
        for (int i = 0; i < set_.indices; ++i)
          same &= abs(dips[j].position[i] - dips[k].position[i]) < dips[k].radius;
        dips[j].lanes &= ~(same & (dips[k].margin < dips[j].margin));
        dips[k].lanes &= ~(same & dips[j].lanes);
      }
    }
  }

  void descend(Dip& dip, Real ceiling, Real precision) {
    Mask moving = dip.lanes;
    for (int pass = 0; pass < most_passes && any(moving); ++pass) {
      Real doubt{};
      Real moved{};
      for (int i = 0; i < set_.indices; ++i) doubt += descend_along(i, moving, dip, moved);
      set(moving & (moved < 1.5 * dip.radius), dip.radius, max(narrowing * dip.radius, 0.5 * moved));
      moving &= doubt > max(precision, share_of_depth * abs(ceiling - dip.margin));
    }
  }

  const IndexedSet& set_;
  PointCone& cone_;
  int side_;
  TileEvaluator ends_;
  TileEvaluator coefficients_;
  TileEvaluator own_values_;
  std::vector<Real> own_table_;
  /// The entries of x that the terms multiply, and what the rest of each form comes to.
  std::vector<Real> shared_factors_;
  std::vector<Real> own_factors_;
  std::vector<Real> fixed_part_;
  std::vector<Real> forms_;
  std::vector<Real> margins_;
  std::vector<Dip> pins_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
