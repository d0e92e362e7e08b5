#pragma once

#include "device/functions.hpp"
#include "search/grid_values.hpp"
#include "search/peak_refinement.hpp"

// The search for max over t of a linearised row: a grid, then Newton's method from its local maxima.
namespace siplog::SIPLOG_TARGET {

/// Adds a point to one lane's list, in place of its lowest value if it is full. Returns the place, or -1.
SIPLOG_STAGE int keep_highest(Strided own, const PointList& points, double value) {
  int place = static_cast<int>(own[points.count]);
  if (place < points.capacity) {
    own[points.count] = place + 1;
  } else {
    place = 0;
    for (int j = 1; j < points.capacity; ++j)
      place = own[points.value(j)] < own[points.value(place)] ? j : place;
    if (own[points.value(place)] >= value) return -1;
  }
  own[points.value(place)] = value;
  return place;
}

/// A row's value, gradient and Hessian in t. Sizes are fixed so that they stay in registers.
template <int indices>
struct Local {
  Real value;
  Real gradient[indices];
  Real hessian[indices][indices];
};

class GridSearch {
 public:
  SIPLOG_STAGE GridSearch(const Slot& slot, int r, Mask wanted, Real threshold, GridArrays& arrays,
                          PointList* peaks)
      : slot_(slot),
        arrays_(arrays),
        peaks_(peaks),
        row_(slot.tables.rows[r]),
        t_(slot.index()),
        coefficients_(slot + arrays.coefficients + row_.first_feature),
        wanted_(wanted),
        norm_(slot[slot.tables.record.row_norm + r]),
        floor_(threshold / norm_),
        highest_(splat(-huge)),
        number_(r) {}

  /// The largest value found, or NaN if the row is not finite on the grid.
  SIPLOG_STAGE Real run() {
    const Team& team = slot_.team;
    team.for_each(row_.polynomial ? row_.features : 0, [&](int k) {
      const int feature = row_.first_feature + k;
      coefficients_[k] = slot_[slot_.tables.features + feature] + slot_[arrays_.steps + feature];
    });
    evaluate_grid(slot_, row_, wanted_, coefficients_, arrays_);
    // Only the merit function asks for the value.
    const Real poison = peaks_ != nullptr
                            ? splat(0)
                            : 0 * team.dot(slot_ + arrays_.values, slot_ + arrays_.values, row_.points);
    return team.found_alone([&] { return search_from_grid(); }) + poison;
  }

 private:
  SIPLOG_STAGE Real search_from_grid() {
    if (row_.finite || row_.indices == 0) {
      take_points();
    } else if (row_.indices == 1) {
      search_box<1>();
    } else if (row_.indices == 2) {
      search_box<2>();
    } else {
      search_box<3>();
    }
    return highest_;
  }

  [[nodiscard]] SIPLOG_STAGE Real lower(int i) const { return slot_[row_.box + 2 * i]; }
  [[nodiscard]] SIPLOG_STAGE Real upper(int i) const { return slot_[row_.box + 2 * i + 1]; }
  [[nodiscard]] SIPLOG_STAGE double grid(int k) const { return slot_.tables.reals[row_.grid + k]; }

  /// Takes note of the value at t.
  SIPLOG_STAGE void found(Mask lanes, Real value) {
    highest_ = select(lanes && value > highest_, value, highest_);
    if (peaks_ == nullptr) return;
    PointList& peaks = *peaks_;
    const Real scaled = value * norm_;
    for_each_lane(lanes && value > floor_, [&](int k) {
      const Strided own = slot_.lane_of(peaks, k);
      const int place = keep_highest(own, peaks, lane(scaled, k));
      if (place < 0) return;
      own[peaks.row(place)] = number_;
      for (int i = 0; i < slot_.tables.indices; ++i)
        own[peaks.index(place) + i] = i < row_.indices ? lane(t_[i], k) : 0;
    });
  }

  SIPLOG_STAGE void take_points() {
    for (int point = 0; point < row_.points; ++point) {
      const Real value = slot_[arrays_.values + point];
      if (peaks_ != nullptr && any(wanted_ && value > floor_)) move_to_grid_point(slot_, row_, point);
      found(wanted_, value);
    }
  }

  /// Lists the grid's local maxima that might rise above the floor, each with the number of its point.
  template <int indices>
  SIPLOG_STAGE void list_candidates() const {
    PointList& candidates = arrays_.candidates;
    const ConstRow values = slot_ + arrays_.values;
    slot_[candidates.count] = splat(0);
    for (int point = 0, along = 0; point < row_.points;
         ++point, along = along + 1 < row_.side ? along + 1 : 0) {
      const Real value = values[point];
      // Most points are not even the highest along the first axis.
      const bool inner = along > 0 && along + 1 < row_.side;
      if (inner && !any(value > values[point - 1] && value >= values[point + 1])) continue;
      Mask peak = wanted_;
      Real promise = value;
      for (int i = 0, stride = 1; i < indices; ++i, stride *= row_.side) {
        const int place = point / stride % row_.side;
        const Real before = values[place > 0 ? point - stride : point + stride];
        const Real after = values[place + 1 < row_.side ? point + stride : point - stride];
        peak = peak && (place > 0 ? value > before : value >= before) && value >= after;
        promise += value - min(before, after);
      }
      for_each_lane(peak && promise > floor_, [&](int k) {
        const Strided own = slot_.lane_of(candidates, k);
        const int place = keep_highest(own, candidates, lane(value, k));
        if (place >= 0) own[candidates.row(place)] = point;
      });
    }
  }

  /// On a line there is no list: the maxima among 52 points are the bits of a whole number.
  SIPLOG_STAGE void climb_from_line() {
    const ConstRow values = slot_ + arrays_.values;
    const double* positions = slot_.tables.reals + row_.grid;
    const int last = row_.points - 1;
    for (int first = 0; first <= last; first += marked_points) {
      Real marks = flag(wanted_) *
                   mark_grid_peaks(values, first, row_.points, [this](Real before, Real own, Real after) {
                     return 2 * own - min(before, after) > floor_;
                   });
      for (Mask lanes = marks > 0; any(lanes); lanes = marks > 0) {
        const Real highest = exponent(at_least(marks, 1));
        marks -= power_of_two(highest);
        const Real point = highest + first;
        const Real cell =
            look_up(positions, at_most(point + 1, last)) - look_up(positions, at_least(point - 1, 0));
        t_[0] = between(lower(0), upper(0), look_up(positions, point));
        found(lanes, climb<1>(lanes, 0.5 * cell));
      }
    }
  }

  template <int indices>
  SIPLOG_STAGE void climb_from_candidates() {
    list_candidates<indices>();
    const PointList& candidates = arrays_.candidates;
    const Row radius = slot_ + arrays_.values;
    for (int j = 0; any(slot_[candidates.count] > j); ++j) {
      const Mask lanes = slot_[candidates.count] > j;
      for_each_lane(lanes, [&](int k) {
        int rest = static_cast<int>(lane(slot_[candidates.row(j)], k));
        double widest = 0;
        for (int i = 0; i < indices; ++i, rest /= row_.side) {
          const int place = rest % row_.side;
          const double cell =
              grid(place + 1 < row_.side ? place + 1 : place) - grid(place > 0 ? place - 1 : place);
          widest = cell > widest ? cell : widest;
          lane(t_, k)[i] = between(lane(lower(i), k), lane(upper(i), k), grid(place));
        }
        lane(radius, k)[0] = 0.5 * widest;
      });
      found(lanes, climb<indices>(lanes, radius[0]));
    }
  }

  template <int indices>
  SIPLOG_STAGE void search_box() {
    if (row_.has_rest) run_prelude(slot_, row_.local);
    if constexpr (indices == 1) {
      climb_from_line();
    } else {
      climb_from_candidates<indices>();
    }
    const PointList& pins = arrays_.pins;
    for (int j = 0; any(wanted_ && slot_[pins.count] > j); ++j) {
      const Mask lanes = wanted_ && slot_[pins.count] > j && slot_[pins.row(j)] == number_;
      if (!any(lanes)) continue;
      copy(slot_ + pins.index(j), indices, t_);
      found(lanes, climb<indices>(lanes, slot_[pins.value(j)]));
    }
  }

  template <int indices>
  [[nodiscard]] SIPLOG_STAGE Local<indices> evaluate_local(Mask lanes) const {
    Local<indices> at{};
    if (row_.has_rest) {
      run_body(slot_, row_.local, lanes);
      at.value = slot_.output(row_.local, 0);
      for (int i = 0; i < indices; ++i) {
        at.gradient[i] = slot_.output(row_.local, 1 + i);
        for (int j = i; j < indices; ++j)
          at.hessian[i][j] = slot_.output(row_.local, 1 + indices + packed(i, j, indices));
      }
    }
    if (indices > 1 || !row_.polynomial) return at;
    const Real t = t_[0];
    Real value = coefficients_[row_.features - 1];
    Real slope = splat(0);
    Real half_curvature = slope;
    for (int k = row_.features - 2; k >= 0; --k) {
      half_curvature = half_curvature * t + slope;
      slope = slope * t + value;
      value = value * t + coefficients_[k];
    }
    at.value += value;
    at.gradient[0] += slope;
    at.hessian[0][0] += 2 * half_curvature;
    return at;
  }

  /// Newton's step on the indices that the box does not block, with pivots raised to keep it within `radius`.
  /// Returns the rise that it promises.
  template <int indices>
  SIPLOG_STAGE Real newton_step(Local<indices> at, const Real (&t)[indices], Real radius,
                                Real (&step)[indices]) const {
    Real inverse[indices];
    Mask blocked[indices];
    for (int i = 0; i < indices; ++i) {
      blocked[i] = (t[i] <= lower(i) && at.gradient[i] <= 0) || (t[i] >= upper(i) && at.gradient[i] >= 0);
    }
    Real rise = splat(0);
    for (int i = 0; i < indices; ++i) {
      const Real reach = radius * (upper(i) - lower(i));
      const Real pivot = max(-at.hessian[i][i] * reach, abs(at.gradient[i]));
      inverse[i] = select(pivot > 0 && !blocked[i], reach / pivot, splat(0));
      rise += 0.5 * square(at.gradient[i]) * inverse[i];
      for (int j = i + 1; j < indices; ++j) {
        at.gradient[j] += at.hessian[i][j] * inverse[i] * at.gradient[i];
        for (int k = j; k < indices; ++k)
          at.hessian[j][k] += at.hessian[i][j] * inverse[i] * at.hessian[i][k];
      }
    }
    for (int i = indices - 1; i >= 0; --i) {
      Real pull = at.gradient[i];
      for (int j = i + 1; j < indices; ++j) pull += at.hessian[i][j] * step[j];
      step[i] = pull * inverse[i];
    }
    return rise;
  }

  /// Moves t uphill to a local maximum, and returns the value there.
  template <int indices>
  SIPLOG_STAGE Real climb(Mask moving, Real radius) const {
    const Real precision = max(slot_[slot_.control.precision] / norm_, peak_refinement::accuracy * floor_);
    Real t[indices];
    for (int i = 0; i < indices; ++i) t[i] = t_[i];
    Local<indices> best = evaluate_local<indices>(moving);
    for (int pass = 0; pass < peak_refinement::most_passes; ++pass) {
      Real step[indices];
      moving = moving && newton_step(best, t, radius, step) > precision;
      if (!any(moving)) break;
      for (int i = 0; i < indices; ++i) t_[i] = min(max(t[i] + step[i], lower(i)), upper(i));
      const Local<indices> trial = evaluate_local<indices>(moving);
      const Mask better = moving && trial.value > best.value;
      best.value = select(better, trial.value, best.value);
      for (int i = 0; i < indices; ++i) {
        t[i] = select(better, t_[i], t[i]);
        best.gradient[i] = select(better, trial.gradient[i], best.gradient[i]);
        for (int j = i; j < indices; ++j)
          best.hessian[i][j] = select(better, trial.hessian[i][j], best.hessian[i][j]);
      }
      radius = select(better, radius, peak_refinement::shrinkage * radius);
    }
    for (int i = 0; i < indices; ++i) t_[i] = t[i];
    return best.value;
  }

  const Slot& slot_;
  GridArrays& arrays_;
  PointList* peaks_;
  const RowTable& row_;
  Row t_;
  Row coefficients_;
  Mask wanted_;
  Real norm_;
  Real floor_;
  Real highest_;
  int number_;
};

/// The largest value of row r. Peaks whose scaled value is above `threshold` go to `peaks`, unless it is
/// null.
SIPLOG_SHARED_STAGE Real search_row(const Slot& slot, int r, Mask wanted, Real threshold, GridArrays& arrays,
                                    PointList* peaks) {
  return GridSearch(slot, r, wanted, threshold, arrays, peaks).run();
}

}  // namespace siplog::SIPLOG_TARGET
