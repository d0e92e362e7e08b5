#pragma once

#include "cone/cone_packet.hpp"
#include "cone/dip_list.hpp"
#include "cone/forms.hpp"
#include "cone/point_cone.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Finds where the forms of a set leave their cone: on a grid, and then by parabolas through nearby values.
class MarginSearch {
 public:
  SIPLOG_STAGE MarginSearch(const IndexedSet& set, PointCone& cone, Arena& arena)
      : dips(set.grid_points / 2 + 1 + pin_capacity(set), arena),
        set_(set),
        cone_(cone),
        side_(static_cast<int>(set.positions.size())),
        ends_(set.ends, arena.row(std::ssize(set.ends.constants))),
        coefficients_(set.coefficients, arena.row(std::ssize(set.coefficients.constants))),
        own_values_(set.own_values, arena.row(std::ssize(set.own_values.constants))),
        own_table_(arena.numbers(std::ssize(set.own.all) * set.grid_points)),
        shared_factors_(arena.numbers(std::ssize(set.shared.all))),
        own_factors_(arena.numbers(std::ssize(set.own.all))),
        fixed_part_(arena.numbers(set.forms)),
        forms_(arena.numbers(set.forms)),
        margins_(arena.numbers(set.grid_points)),
        pins_(pin_capacity(set), arena) {}

  SIPLOG_STAGE void write_constants() const {
    ends_.write_constants();
    coefficients_.write_constants();
    own_values_.write_constants();
  }

  /// Tabulates the terms that depend on the instance. Returns the lanes whose box is not empty.
  SIPLOG_STAGE Mask load(ConstRow parameters) {
    ends_.bind(parameters);
    coefficients_.bind(parameters);
    own_values_.bind(parameters);

    for (int point = 0, next = 0; next < own_table_.size(); ++point) {
      Position position{};
      for (int i = 0, rest = point; i < set_.indices; ++i, rest /= side_)
        position[i] = splat(set_.positions[rest % side_]);
      own_values_.run_at(index_at(position).data());
      for (int k = 0; k < own_factors_.size(); ++k) own_table_[next++] = own_values_.output(k);
    }
    pins_.clear(all_lanes());
    dips.clear(all_lanes());
    Mask proper = all_lanes();
    for (int i = 0; i < set_.indices; ++i) proper &= lower(i) <= upper(i);
    return proper;
  }

  [[nodiscard]] SIPLOG_STAGE Real lower(int i) const { return ends_.output(2 * i); }
  [[nodiscard]] SIPLOG_STAGE Real upper(int i) const { return ends_.output(2 * i + 1); }
  [[nodiscard]] SIPLOG_STAGE Position index_at(Position position) const {
    for (int i = 0; i < set_.indices; ++i) position[i] = between(lower(i), upper(i), position[i]);
    return position;
  }

  /// Takes x, and the forms' values there. Those of the first point show what does not read t.
  SIPLOG_STAGE void take_point(const Forms& forms, ConstRow x, ConstRow values) {
    copy(values + set_.first, set_.forms, fixed_part_.data());
    const auto take = [&](const IndexedSet::Terms& terms, Numbers& factors) {
      for (int r = 0; r < set_.forms; ++r) {
        for (int k = terms.starts[r]; k < terms.starts[r + 1]; ++k) {
          factors[k] = terms.all[k].place < 0 ? splat(1) : x[terms.all[k].place];
          fixed_part_[r] -= factors[k] * forms.data[set_.slots[terms.all[k].output]];
        }
      }
    };
    take(set_.shared, shared_factors_);
    take(set_.own, own_factors_);
  }

  /// The data that read t, at a position.
  SIPLOG_STAGE const TileEvaluator& coefficients_at(const Position& position) {
    coefficients_.run_at(index_at(position).data());
    return coefficients_;
  }

  /// The forms at a position. It leaves the coefficients there too.
  SIPLOG_LARGE_STAGE Row forms_at(const Position& position) {
    coefficients_at(position);
    combine([&](int k) { return coefficients_.output(set_.shared.all[k].output); },
            [&](int k) { return coefficients_.output(set_.own.all[k].output); });
    return forms_.data();
  }
  [[nodiscard]] SIPLOG_STAGE const TileEvaluator& coefficients() const { return coefficients_; }

  /// Lists in `dips` the minima that may lie below `ceiling`, each to within `precision`, or a share of its
  /// depth. Returns the lanes in which the margin is finite all over the grid.
  SIPLOG_LARGE_STAGE Mask find_dips(Mask lanes, Real ceiling, Real precision) {
    Real poison{};
    for (int point = 0; point < set_.grid_points; ++point) {
      if (point % 64 == 63) checkpoint();
      const double* shared = set_.shared_table.data() + point * shared_factors_.size();
      ConstRow own = own_table_.data() + point * own_factors_.size();
      combine([=](int k) { return shared[k]; }, [=](int k) { return own[k]; });
      margins_[point] = cone_.margin(forms_.data(), lanes);
      poison += 0 * margins_[point];
    }
    dips.clear(lanes);
    lanes &= poison == 0;
    list_grid_minima(lanes, ceiling);
    for (int k = 0; dips.reaches(k, lanes); ++k) {
      Dip dip = dips.at(k, lanes);
      descend(dip, ceiling, precision);
      dips.put(k, dip);
    }
    for (int k = 0; pins_.reaches(k, lanes); ++k) {
      Dip pin = pins_.at(k, lanes);
      Dip dip{pin.lanes, pin.position, splat(huge), pin.radius};
      try_position(pin.position, dip.lanes, dip);
      descend(dip, ceiling, precision);
      pin.position = dip.position;
      pins_.put(k, pin);
      append_unless_repeated(dip);
    }
    return poison == 0;
  }

  /// Marks a dip that the grid misses.
  SIPLOG_STAGE void pin(Mask lanes, ConstRow t) const {
    Dip dip{.lanes = lanes, .radius = splat(pinned_share / side_)};
    for (int i = 0; i < set_.indices; ++i) {
      const Real width = upper(i) - lower(i);
      dip.position[i] = select(width > 0, (t[i] - lower(i)) / width, Real{});
    }
    pins_.append(dip);
  }

  DipList dips;

 private:
  /// The first radius of a pin, in cells of the grid.
  static constexpr double pinned_share = 0.05;
  static constexpr int most_passes = 16;
  /// A step that stays inside its three points narrows them this much.
  static constexpr double narrowing = 0.15;
  /// The next iteration moves a dip anyway.
  static constexpr double share_of_depth = 0.1;

  SIPLOG_STAGE static int pin_capacity(const IndexedSet& set) { return most_tests * most_new_pins(set); }

  template <class Shared, class Own>
  SIPLOG_INLINED_STAGE void combine(Shared shared, Own own) {
    const auto sum = [](const IndexedSet::Terms& terms, int r, ConstRow factors, auto value) {
      const int first = terms.starts[r];
      return sum_of(terms.starts[r + 1] - first,
                    [=](int k) { return value(first + k) * factors[first + k]; });
    };
    for (int r = 0; r < set_.forms; ++r)
      forms_[r] = fixed_part_[r] + sum(set_.shared, r, shared_factors_.data(), shared) +
                  sum(set_.own, r, own_factors_.data(), own);
  }

  SIPLOG_STAGE void list_grid_minima(Mask lanes, Real ceiling) {
    std::array<int, max_box_indices> place{};
    for (int point = 0; point < set_.grid_points; ++point) {
      const Real own = margins_[point];
      Mask lowest = lanes;
      Real promise = own;
      for (int i = 0, stride = 1; i < set_.indices; ++i, stride *= side_) {
        const Real before = margins_[place[i] > 0 ? point - stride : point + stride];
        const Real after = margins_[place[i] + 1 < side_ ? point + stride : point - stride];
        lowest &= (place[i] > 0 ? own < before : own <= before) && (own <= after);
        promise -= max(before, after) - own;
      }
      lowest &= promise < ceiling;
      if (any(lowest)) dips.append(grid_dip(lowest, place, own));
      for (int i = 0; i < set_.indices && ++place[i] == side_; ++i) place[i] = 0;
    }
  }

  [[nodiscard]] SIPLOG_STAGE Dip grid_dip(Mask lanes, const std::array<int, max_box_indices>& place,
                                          Real margin) const {
    const std::span<const double> at = set_.positions;
    Dip dip{.lanes = lanes, .margin = margin};
    for (int i = 0; i < set_.indices; ++i) {
      dip.position[i] = splat(at[place[i]]);
      const double cell = 0.5 * (at[std::min(place[i] + 1, side_ - 1)] - at[std::max(place[i] - 1, 0)]);
      dip.radius = at_least(dip.radius, 0.5 * cell);
    }
    return dip;
  }

  /// Tries a position, and keeps it where it is lower. Returns its margin.
  SIPLOG_LARGE_STAGE Real try_position(const Position& position, Mask lanes, Dip& dip) {
    const Real margin = cone_.margin(forms_at(position), lanes);
    const Mask lower = lanes && (margin < dip.margin);
    set(lower, dip.margin, margin);
    set_position(lower, dip.position, position);
    return margin;
  }

  /// Along one index. Returns how much lower the margin might still be, and adds the distance that it moved.
  SIPLOG_STAGE Real descend_along(int i, Mask lanes, Dip& dip, Real& moved) {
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
    const Mask steps = lanes && (step != 0);
    const Real found = any(steps) ? try_position(trial, steps, dip) : own;
    moved = max(abs(dip.position[i] - t), moved);
    // At a kink the parabola is wrong by about as much as is left to gain.
    const Real error = abs(found - (own + step * (slope + bend * step)));
    const bool alone = set_.indices == 1;
    return steps ? 2 * error + (alone ? (abs(step) < reach ? Real{} : own - dip.margin) : own - dip.margin)
                 : Real{};
  }

  /// A pin may have found a dip that is listed already.
  SIPLOG_STAGE void append_unless_repeated(Dip dip) const {
    for (int j = 0; dips.reaches(j, dip.lanes); ++j) {
      const Dip other = dips.at(j, dip.lanes);
      Mask same = other.lanes;
      for (int i = 0; i < set_.indices; ++i) same &= abs(other.position[i] - dip.position[i]) < dip.radius;
      const Mask lower = dip.margin < other.margin;
      dips.strike_out(j, same && lower);
      dip.lanes &= !same || lower;
    }
    dips.append(dip);
  }

  SIPLOG_LARGE_STAGE void descend(Dip& dip, Real ceiling, Real precision) {
    Mask moving = dip.lanes;
    for (int pass = 0; pass < most_passes && any(moving); ++pass) {
      Real doubt{};
      Real moved{};
      for (int i = 0; i < set_.indices; ++i) doubt += descend_along(i, moving, dip, moved);
      set(moving && (moved < 1.5 * dip.radius), dip.radius, max(narrowing * dip.radius, 0.5 * moved));
      moving &= doubt > max(precision, share_of_depth * abs(ceiling - dip.margin));
    }
  }

  const IndexedSet& set_;
  PointCone& cone_;
  int side_;
  TileEvaluator ends_;
  TileEvaluator coefficients_;
  TileEvaluator own_values_;
  Numbers own_table_;
  /// The entries of x that the terms multiply, and what the rest of each form comes to.
  Numbers shared_factors_;
  Numbers own_factors_;
  Numbers fixed_part_;
  Numbers forms_;
  Numbers margins_;
  DipList pins_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
