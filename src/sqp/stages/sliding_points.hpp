#pragma once

#include "search/polynomial_peaks.hpp"

// The multipliers of the inequalities, in the list of the support. The bounds, which are the rows without an
// index, have the first entries. The other entries are places for the polynomials' active points, which the
// controller gives and takes. They belong to the polynomials in turn. Places that a lane does not use add
// exact zeros to its sums.
namespace siplog::SIPLOG_TARGET {

/// For each place: the peak that it climbs to, or NaN unless it has a multiplier. A polynomial's values on
/// its grid. And each row's largest value.
struct SurveyArrays {
  Offset peaks, values, row_peak;
};

class SlidingPoints {
 public:
  /// What the inequalities look like from the points, in the rows' units.
  struct Survey {
    /// Their largest value, and the largest sum y |g| / sum y of a row.
    Real highest, slack;
    /// sum y g
    Real weighted;
    /// The highest peak that has no point yet, and its row.
    Polynomial::Peak free;
    Real free_row;
  };

  SIPLOG_STAGE SlidingPoints(const Slot& slot, Mask lanes, PointList& support, ExchangePacket& packet)
      : slot_(slot), tables_(slot.tables), support_(support), packet_(packet), lanes_(lanes) {
    const Real members = select(lanes, slot[packet.members], splat(0));
    for (double next = 1; any(members >= next); next *= 2) ++places_;
  }

  [[nodiscard]] SIPLOG_STAGE int bounds() const { return tables_.first_indexed - tables_.equalities; }
  [[nodiscard]] SIPLOG_STAGE int polynomials() const { return tables_.row_count - tables_.first_indexed; }
  /// Up to the last place that any lane uses.
  [[nodiscard]] SIPLOG_STAGE int places() const { return places_; }
  [[nodiscard]] SIPLOG_STAGE const RowTable& row(int j) const { return tables_.rows[row_number(j)]; }
  /// Where the row of a place starts among the features of the inequalities.
  [[nodiscard]] SIPLOG_STAGE int first_term(int j) const { return row(j).first_feature - tables_.equalities; }
  [[nodiscard]] SIPLOG_STAGE Polynomial polynomial(int j, ConstRow coefficients) const {
    return {slot_, row(j), coefficients + first_term(j)};
  }
  [[nodiscard]] SIPLOG_STAGE Mask is_member(int j) const { return has_bit(slot_[packet_.members], j); }
  [[nodiscard]] SIPLOG_STAGE Real& y_of_bound(int b) const { return entry(support_.value(b)); }
  [[nodiscard]] SIPLOG_STAGE Real& y(int j) const { return entry(support_.value(bounds() + j)); }
  [[nodiscard]] SIPLOG_STAGE Real& t(int j) const { return entry(support_.index(bounds() + j)); }

  /// Empties all places.
  SIPLOG_STAGE void clear(Mask lanes) const {
    for (int k = 0; k < support_.capacity; ++k) {
      const int j = k - bounds();
      entry(support_.row(k)) = splat(j < 0 ? tables_.equalities + k : row_number(j));
      set(lanes, entry(support_.value(k)), splat(0));
      set(lanes, entry(support_.index(k)), j < 0 ? splat(0) : slot_[row(j).box]);
    }
    set(lanes, slot_[support_.count], splat(bounds()));
    for (Offset* count : {&packet_.members, &packet_.requests.count}) set(lanes, slot_[*count], splat(0));
  }

  /// Carries out the controller's decision. Returns the lanes in which a point has joined.
  [[nodiscard]] SIPLOG_STAGE Mask admit() const {
    const PointList& requests = packet_.requests;
    const Mask joins = lanes_ && slot_[requests.count] > 0;
    for (int j = 0; j < places_; ++j) {
      set(joins && slot_[requests.value(0)] == j, t(j), slot_[requests.index(0)]);
      set(lanes_ && !is_member(j), y(j), splat(0));
      set(lanes_ && is_member(j), slot_[support_.count], at_least(slot_[support_.count], bounds() + j + 1));
    }
    slot_[packet_.requests.count] = splat(0);
    return joins;
  }

  /// The multipliers of the inequalities' features: y for a bound, and sum y t^k for a polynomial.
  SIPLOG_STAGE void take_moments(Row out) const {
    fill(out, tables_.feature_count - tables_.equalities, 0);
    for (int b = 0; b < bounds(); ++b) out[b] = y_of_bound(b);
    for (int j = 0; j < places_; ++j) {
      const Row moments = out + first_term(j);
      Real term = y(j);
      const Real own = t(j);
      for (int k = 0, terms = row(j).features; k < terms; ++k, term *= own) moments[k] += term;
    }
  }

  /// For these values of the inequalities' features.
  [[nodiscard]] SIPLOG_STAGE Survey survey(ConstRow coefficients, SurveyArrays& arrays) const {
    Survey found{splat(-huge), splat(0), splat(0), {splat(0), splat(-huge)}, splat(tables_.first_indexed)};
    for (int b = 0; b < bounds(); ++b) {
      const Real value = (slot_ + arrays.row_peak)[tables_.equalities + b] = coefficients[b];
      const Real scaled = value * slot_[tables_.record.row_norm + tables_.equalities + b];
      found.highest = max(scaled, found.highest);
      set(y_of_bound(b) > 0, found.slack, max(abs(scaled), found.slack));
      found.weighted += y_of_bound(b) * value;
    }
    for (int q = 0; q < polynomials(); ++q) survey_polynomial(q, polynomial(q, coefficients), arrays, found);
    return found;
  }

  /// Tells the controller of points without a multiplier, and of the free peak if it is `worth_joining`.
  /// Returns the lanes that have something to tell.
  SIPLOG_STAGE Mask propose(Mask lanes, Mask worth_joining, const Survey& survey) const {
    Real held = splat(0);
    double bit = 1;
    for (int j = 0; j < places_; ++j, bit *= 2) held += bit * flag(y(j) > 0);
    lanes = lanes && (worth_joining || held != slot_[packet_.members]);
    set(lanes, slot_[packet_.proposing], splat(1));
    set(lanes, slot_[packet_.held], held);
    const Row peaks = slot_ + packet_.peaks.count;
    set(lanes, peaks[0], flag(worth_joining));
    set(lanes, peaks[packet_.peaks.row(0) - packet_.peaks.count], survey.free_row);
    set(lanes, peaks[packet_.peaks.index(0) - packet_.peaks.count], survey.free.t);
    return lanes;
  }

 private:
  [[nodiscard]] SIPLOG_STAGE int row_number(int j) const {
    return tables_.first_indexed + (polynomials() == 1 ? 0 : j % polynomials());
  }
  [[nodiscard]] SIPLOG_STAGE Real& entry(int at) const {
    return (slot_ + support_.count)[at - support_.count];
  }

  SIPLOG_STAGE void survey_polynomial(int q, const Polynomial& p, SurveyArrays& arrays, Survey& found) const {
    const Row peaks = slot_ + arrays.peaks;
    const int stride = polynomials();
    Real highest = splat(-huge);
    Real slack = splat(0);
    Real weight = splat(tiny);
    for (int j = q; j < places_; j += stride) {
      const Polynomial::Local local = p.at(t(j));
      const Mask holds = y(j) > 0;
      const Polynomial::Peak peak = p.climb(t(j), local);
      peaks[j] = only_in(holds, peak.t);
      set(holds, highest, max(peak.value, highest));
      found.weighted += y(j) * local.value;
      slack += y(j) * abs(local.value);
      weight += y(j);
    }
    const Polynomial::Peak free = p.free_peak(slot_ + arrays.values, highest, [&](Real t) {
      Mask taken{};
      for (int j = q; j < places_; j += stride) taken = taken || p.are_near(t, peaks[j]);
      return taken;
    });
    const int r = tables_.first_indexed + q;
    const Real norm = slot_[tables_.record.row_norm + r];
    (slot_ + arrays.row_peak)[r] = highest;
    found.highest = max(norm * highest, found.highest);
    found.slack = max(norm * slack / weight, found.slack);
    const Mask higher = norm * free.value > found.free.value;
    set(higher, found.free.t, free.t);
    set(higher, found.free.value, norm * free.value);
    set(higher, found.free_row, splat(r));
  }

  const Slot& slot_;
  const Tables& tables_;
  PointList& support_;
  ExchangePacket& packet_;
  Mask lanes_;
  int places_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
