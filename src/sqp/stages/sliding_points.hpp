#pragma once

#include "search/polynomial_peaks.hpp"

// The active points of the one polynomial row. Each has a place in the list of the support, which the
// controller gives and takes. Places that a lane does not use add exact zeros to its sums.
namespace siplog::SIPLOG_TARGET {

/// For each place: the peak that it climbs to, or NaN unless it has a multiplier. And the polynomial's values
/// on its grid.
struct SurveyArrays {
  Offset peaks, values;
};

class SlidingPoints {
 public:
  /// What a polynomial looks like from the points.
  struct Survey {
    /// Its largest value; sum y p; and sum y |p| / sum y.
    Real highest, weighted, slack;
    /// The highest peak that has no point yet.
    Polynomial::Peak free;
  };

  SIPLOG_STAGE SlidingPoints(const Slot& slot, Mask lanes, PointList& support, ExchangePacket& packet)
      : slot_(slot),
        row_(slot.tables.rows[slot.tables.equalities]),
        support_(support),
        packet_(packet),
        lanes_(lanes) {
    const Real members = select(lanes, slot[packet.members], splat(0));
    for (double next = 1; any(members >= next); next *= 2) ++places_;
  }

  /// Up to the last place that any lane uses.
  [[nodiscard]] SIPLOG_STAGE int places() const { return places_; }
  [[nodiscard]] SIPLOG_STAGE const RowTable& row() const { return row_; }
  [[nodiscard]] SIPLOG_STAGE Mask is_member(int j) const { return has_bit(slot_[packet_.members], j); }
  [[nodiscard]] SIPLOG_STAGE Real& y(int j) const {
    return (slot_ + support_.count)[support_.value(j) - support_.count];
  }
  [[nodiscard]] SIPLOG_STAGE Real& t(int j) const {
    return (slot_ + support_.count)[support_.index(j) - support_.count];
  }

  /// Empties all places.
  SIPLOG_STAGE void clear(Mask lanes) const {
    for (int j = 0; j < support_.capacity; ++j) {
      (slot_ + support_.count)[support_.row(j) - support_.count] = splat(slot_.tables.equalities);
      set(lanes, y(j), splat(0));
      set(lanes, t(j), slot_[row_.box]);
    }
    for (Offset* count : {&support_.count, &packet_.members, &packet_.requests.count})
      set(lanes, slot_[*count], splat(0));
  }

  /// Carries out the controller's decision. Returns the lanes in which a point has joined.
  [[nodiscard]] SIPLOG_STAGE Mask admit() const {
    const PointList& requests = packet_.requests;
    const Mask joins = lanes_ && slot_[requests.count] > 0;
    for (int j = 0; j < places_; ++j) {
      set(joins && slot_[requests.value(0)] == j, t(j), slot_[requests.index(0)]);
      set(lanes_ && !is_member(j), y(j), splat(0));
      set(lanes_ && is_member(j), slot_[support_.count], at_least(slot_[support_.count], j + 1));
    }
    slot_[packet_.requests.count] = splat(0);
    return joins;
  }

  /// out_k = sum y t^k
  SIPLOG_STAGE void take_moments(Row out) const {
    fill(out, row_.features, 0);
    for (int j = 0; j < places_; ++j) {
      Real term = y(j);
      const Real own = t(j);
      for (int k = 0; k < row_.features; ++k, term *= own) out[k] += term;
    }
  }

  [[nodiscard]] SIPLOG_STAGE Survey survey(ConstRow coefficients, SurveyArrays& arrays) const {
    const Polynomial p(slot_, row_, coefficients);
    const Row peaks = slot_ + arrays.peaks;
    Survey found{splat(-huge), splat(0), splat(0), {}};
    Real weight = splat(tiny);
    for (int j = 0; j < places_; ++j) {
      const Polynomial::Local local = p.at(t(j));
      const Mask holds = y(j) > 0;
      const Polynomial::Peak peak = p.climb(t(j), local);
      peaks[j] = only_in(holds, peak.t);
      set(holds, found.highest, max(peak.value, found.highest));
      found.weighted += y(j) * local.value;
      found.slack += y(j) * abs(local.value);
      weight += y(j);
    }
    found.slack /= weight;
    found.free = p.free_peak(slot_ + arrays.values, found.highest, [&](Real t) {
      Mask taken{};
      for (int j = 0; j < places_; ++j) taken = taken || p.are_near(t, peaks[j]);
      return taken;
    });
    return found;
  }

  /// Tells the controller of points without a multiplier, and of a free peak if it is `worth_joining`.
  /// Returns the lanes that have something to tell.
  SIPLOG_STAGE Mask propose(Mask lanes, Mask worth_joining, Real peak) const {
    Real held = splat(0);
    double bit = 1;
    for (int j = 0; j < places_; ++j, bit *= 2) held += bit * flag(y(j) > 0);
    lanes = lanes && (worth_joining || held != slot_[packet_.members]);
    set(lanes, slot_[packet_.proposing], splat(1));
    set(lanes, slot_[packet_.held], held);
    set(lanes, slot_[packet_.peaks.count], flag(worth_joining));
    set(lanes, (slot_ + packet_.peaks.count)[packet_.peaks.index(0) - packet_.peaks.count], peak);
    return lanes;
  }

 private:
  const Slot& slot_;
  const RowTable& row_;
  PointList& support_;
  ExchangePacket& packet_;
  Mask lanes_;
  int places_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
