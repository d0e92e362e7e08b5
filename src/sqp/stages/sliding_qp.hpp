#pragma once

#include "sqp/stages/schur_matrix.hpp"

// The semi-infinite QP of the dual scheme. For multipliers y at points t, with the moments w, the
// inequalities after the step have the features p = c - H (w - w0). Newton's method moves y and t together
// until each polynomial and its slope are 0 at its points, and each bound with a multiplier is 0. The
// unknowns are the changes of the bounds' y, and then for each place the change of y, and y times the change
// of t.
namespace siplog::SIPLOG_TARGET {

struct SlidingArrays {
  /// w - w0, and p.
  Offset change, p;
  /// For each unknown of a place, the change of the polynomials' moments with it. And H times one of those.
  Offset columns, image;
  /// Newton's system, its right side, its factors, its solution, and which unknowns are free.
  Offset system, right, factors, solution, free;
};

inline SlidingArrays take_sliding_arrays(SlotLayout& layout) {
  const int terms = layout.tables.feature_count - layout.tables.equalities;
  const int bounds = layout.tables.first_indexed - layout.tables.equalities;
  const int unknowns = 2 * layout.multipliers.support.capacity - bounds;
  return {layout.take(terms),
          layout.take(terms),
          layout.take((unknowns - bounds) * (terms - bounds)),
          layout.take(terms),
          layout.take(unknowns * unknowns),
          layout.take(unknowns),
          layout.take(unknowns * unknowns),
          layout.take(unknowns),
          layout.take(unknowns)};
}

class SlidingQp {
 public:
  SIPLOG_STAGE SlidingQp(const Slot& slot, const SlidingPoints& points, const DualState& state,
                         const SchurArrays& schur, SlidingArrays& arrays)
      : slot_(slot),
        points_(points),
        equalities_(slot.tables.equalities),
        count_(slot.tables.feature_count),
        terms_(count_ - equalities_),
        bounds_(points.bounds()),
        size_(bounds_ + 2 * points.places()),
        state_(state),
        schur_(schur),
        arrays_(arrays) {}

  /// Returns p for the points as they are.
  SIPLOG_STAGE ConstRow predict() const {
    points_.take_moments(change());
    for (int k = 0; k < terms_; ++k) change()[k] -= slot_[state_.last_w + equalities_ + k];
    multiply_by_schur(change(), 0, terms_, coefficients());
    for (int k = 0; k < terms_; ++k)
      coefficients()[k] = slot_[schur_.c + equalities_ + k] - coefficients()[k];
    return coefficients();
  }

  /// One step of Newton's method from the last prediction.
  SIPLOG_STAGE void slide(Mask lanes) const {
    form_rows_of_bounds(lanes);
    for (int j = 0; j < points_.places(); ++j) form_rows_of_place(j, lanes);
    solve_within_bounds(lanes);
    for (int b = 0; b < bounds_; ++b) set(lanes, y_of(b), at_least(y_of(b) + solution()[b], 0));
    for (int j = 0; j < points_.places(); ++j) {
      set(lanes && is_free()[unknown(j) + 1] > 0, points_.t(j),
          polynomial(j).moved(points_.t(j), move_of(j)));
      set(lanes, points_.y(j), at_least(points_.y(j) + solution()[unknown(j)], 0));
    }
    merge_neighbours(lanes);
  }

 private:
  /// These products are short, and share the registers with much else.
  static constexpr int short_block = lane_count == 1 ? 2 : 5;

  [[nodiscard]] SIPLOG_STAGE Row change() const { return slot_ + arrays_.change; }
  [[nodiscard]] SIPLOG_STAGE Row coefficients() const { return slot_ + arrays_.p; }
  [[nodiscard]] SIPLOG_STAGE Row system() const { return slot_ + arrays_.system; }
  [[nodiscard]] SIPLOG_STAGE Row right() const { return slot_ + arrays_.right; }
  [[nodiscard]] SIPLOG_STAGE Row factors() const { return slot_ + arrays_.factors; }
  [[nodiscard]] SIPLOG_STAGE Row solution() const { return slot_ + arrays_.solution; }
  [[nodiscard]] SIPLOG_STAGE Row is_free() const { return slot_ + arrays_.free; }

  [[nodiscard]] SIPLOG_STAGE Polynomial polynomial(int j) const {
    return points_.polynomial(j, coefficients());
  }
  /// The first of a place's two.
  [[nodiscard]] SIPLOG_STAGE int unknown(int j) const { return bounds_ + 2 * j; }
  /// The unknown after `a` that is the change of a multiplier.
  [[nodiscard]] SIPLOG_STAGE int next_multiplier(int a) const { return a < bounds_ ? a + 1 : a + 2; }
  [[nodiscard]] SIPLOG_STAGE Real& y_of(int a) const {
    return a < bounds_ ? points_.y_of_bound(a) : points_.y((a - bounds_) / 2);
  }
  [[nodiscard]] SIPLOG_STAGE ConstRow schur() const {
    return slot_ + (schur_.eliminated + equalities_ * (count_ + 1));
  }

  /// out = H v, where v has `length` entries from `first` on, and zeros otherwise
  SIPLOG_STAGE void multiply_by_schur(ConstRow v, int first, int length, Row out) const {
    dot_columns<short_block>(v, schur() + first, length, terms_, out, count_);
  }

  SIPLOG_STAGE void form_rows_of_bounds(Mask lanes) const {
    for (int b = 0; b < bounds_; ++b) {
      copy(schur() + b * count_, b + 1, system() + b * size_);
      right()[b] = coefficients()[b];
      is_free()[b] = flag(lanes && max(y_of(b), coefficients()[b]) > 0);
    }
  }

  SIPLOG_STAGE void form_rows_of_place(int j, Mask lanes) const {
    const Polynomial p = polynomial(j);
    const Real t = points_.t(j);
    const Polynomial::Local local = p.at(t);
    const Mask member = lanes && points_.is_member(j);
    const Mask moves = member && p.can_climb(t, local.slope);
    const int height = terms_ - bounds_;
    const int first = points_.first_term(j);
    const int length = points_.row(j).features;
    const Row columns = slot_ + arrays_.columns;
    if (length < height) fill(columns + 2 * j * height, 2 * height, 0);
    const Row powers = columns + (2 * j * height + first - bounds_);
    const Row slopes = powers + height;
    Real power = splat(1);
    slopes[0] = splat(0);
    for (int k = 0; k < length; ++k, power *= t) {
      powers[k] = power;
      if (k + 1 < length) slopes[k + 1] = (k + 1) * power;
    }
    const int own = unknown(j);
    const Row image = slot_ + arrays_.image;
    for (int a = own; a < own + 2; ++a) {
      const Row row = system() + a * size_;
      if (!any(a == own ? member : moves)) {
        fill(row, a + 1, 0);
        continue;
      }
      multiply_by_schur(a == own ? powers : slopes, first, length, image);
      copy(image, bounds_, row);
      dot_columns<short_block>(image + bounds_, columns, height, a + 1 - bounds_, row + bounds_);
    }
    // A point that has just joined gets about the multiplier that would flatten its peak alone.
    const Real y = at_least(max(points_.y(j), local.value / system()[own * (size_ + 1)]), tiny);
    system()[(own + 1) * (size_ + 1)] += local.bend / y;
    right()[own] = local.value;
    right()[own + 1] = local.slope;
    is_free()[own] = flag(member);
    is_free()[own + 1] = flag(moves);
  }

  [[nodiscard]] SIPLOG_STAGE Real entry(int a, int b) const {
    return system()[a > b ? a * size_ + b : b * size_ + a];
  }

  [[nodiscard]] SIPLOG_STAGE Real move_of(int j) const {
    const Real y = points_.y(j);
    return solution()[unknown(j) + 1] / at_least(max(y + solution()[unknown(j)], 0.5 * y), tiny);
  }

  /// The share of the step at which a multiplier reaches 0; or 2.
  [[nodiscard]] SIPLOG_STAGE Real room_of(int a) const {
    const Real y = y_of(a);
    return select(is_free()[a] > 0 && y + solution()[a] < 0, y / -solution()[a], splat(2));
  }

  /// Unknowns that would pass a bound are fixed, and the others are solved for again. A point at an end stays
  /// if it would move out. Of the multipliers, the first to reach 0 stays there.
  SIPLOG_STAGE void solve_within_bounds(Mask lanes) const {
    for (Mask again = lanes; any(again);) {
      solve_free_unknowns();
      Real stopped = splat(0);
      for (int j = 0; j < points_.places(); ++j) {
        const int move = unknown(j) + 1;
        const Real outward = flag(!polynomial(j).can_climb(points_.t(j), solution()[move])) * is_free()[move];
        is_free()[move] -= outward;
        stopped += outward;
      }
      Real first = splat(1);
      for (int a = 0; a < size_; a = next_multiplier(a)) first = min(room_of(a), first);
      again = lanes && (stopped > 0 || first < 1);
      for (int a = 0; a < size_ && any(again); a = next_multiplier(a))
        fix_at_zero(a, stopped == 0 && first < 1 && room_of(a) == first);
    }
  }

  SIPLOG_STAGE void fix_at_zero(int multiplier, Mask lanes) const {
    if (!any(lanes)) return;
    for (int a = 0; a < size_; ++a)
      set(lanes, right()[a], right()[a] + entry(a, multiplier) * y_of(multiplier));
    for (int a = multiplier; a < next_multiplier(multiplier); ++a) set(lanes, is_free()[a], splat(0));
  }

  /// A diagonal raised by round-off's share lets columns be dependent.
  SIPLOG_STAGE void solve_free_unknowns() const {
    constexpr double round_off = 1e-13;
    for (int a = 0; a < size_; ++a) {
      const Mask own = is_free()[a] > 0;
      factors()[a * size_ + a] = select(own, (1 + round_off) * entry(a, a) + least_pivot, splat(1));
      for (int b = a + 1; b < size_; ++b)
        factors()[a * size_ + b] = select(own && is_free()[b] > 0, system()[b * size_ + a], splat(0));
      solution()[a] = select(own, right()[a], splat(0));
    }
    factor_definite(factors(), size_, factors());
    solve_definite(factors(), size_, solution());
    for (int a = 0; a < size_; a = next_multiplier(a)) set(!(is_free()[a] > 0), solution()[a], -y_of(a));
  }

  /// Two points that have slid to one peak become one, and the controller then frees the other's place.
  SIPLOG_STAGE void merge_neighbours(Mask lanes) const {
    const int stride = points_.polynomials();
    for (int j = stride; j < points_.places(); ++j) {
      const Polynomial p = polynomial(j);
      for (int i = j % stride; i < j; i += stride) {
        const Mask near =
            lanes && min(points_.y(i), points_.y(j)) > 0 && p.are_near(points_.t(i), points_.t(j));
        if (!any(near)) continue;
        const Real sum = points_.y(i) + points_.y(j);
        set(near, points_.t(i), points_.t(i) + points_.y(j) / sum * (points_.t(j) - points_.t(i)));
        set(near, points_.y(i), sum);
        set(near, points_.y(j), splat(0));
      }
    }
  }

  const Slot& slot_;
  const SlidingPoints& points_;
  int equalities_;
  int count_;
  int terms_;
  int bounds_;
  int size_;
  const DualState& state_;
  const SchurArrays& schur_;
  SlidingArrays& arrays_;
};

/// Slides until the QP is solved to gamma, or the index set should change. That is for the controller to say.
SIPLOG_STAGE void slide_points(const Slot& slot, DualState& state, const SchurArrays& schur,
                               SlidingArrays& arrays, Multipliers& multipliers, ExchangePacket& packet) {
  // A QP that takes more is left as it is, and the next iteration goes on from there.
  constexpr double most_rounds = 8;
  Mask open = slot.active() && slot.is(packet.exchanging);
  const SlidingPoints points(slot, open || (slot.active() && slot.is(packet.proposing)), multipliers.support,
                             packet);
  open = points.admit() || open;
  slot[packet.proposing] = splat(0);
  if (!any(open)) return;
  const SlidingQp qp(slot, points, state, schur, arrays);
  const Real gamma = slot[slot.control.gamma];
  qp.predict();
  while (any(open)) {
    qp.slide(open);
    const SlidingPoints::Survey survey = points.survey(qp.predict(), state.survey);
    slot[state.rounds] += flag(open);
    const Mask may_go_on = slot[state.rounds] < most_rounds;
    const Mask unsolved = may_go_on && max(survey.highest, survey.slack) > gamma;
    set(open, slot[packet.exchanging], flag(unsolved));
    const Mask asking = points.propose(open, may_go_on && survey.free.value > gamma, survey);
    open = open && unsolved && !asking;
  }
}

/// The whole step from the QP's points becomes the next trial.
SIPLOG_STAGE void take_dual_step(const Slot& slot, DualState& state, const SchurArrays& schur,
                                 Multipliers& multipliers, ExchangePacket& packet, Control& control,
                                 Report& report, Row work) {
  // Within this decrement V stays definite, and Newton's z is near the exact one.
  constexpr double small_decrement = 0.25;
  const Tables& tables = slot.tables;
  const int count = tables.feature_count;
  const Mask lanes = slot.active() && slot.is(state.accepted);
  if (!any(lanes)) return;
  SlidingPoints(slot, lanes, multipliers.support, packet).take_moments(work + tables.equalities);
  const Row w = slot + state.w;
  const Row dw = slot + state.dw;
  for (int k = tables.equalities; k < count; ++k) {
    set(lanes, dw[k], work[k] - w[k]);
    set(lanes, w[k], work[k]);
  }
  for (int r = tables.equalities - 1; r >= 0; --r) {
    const ConstRow pivot = slot + (schur.eliminated + r * count);
    set(lanes, dw[r], pivot[r] * (slot[schur.c + r] - dot(pivot + (r + 1), dw + (r + 1), count - r - 1)));
    set(lanes, w[r], w[r] + dw[r]);
  }
  // By the QP's conditions, dw'H dw is at most c'dw.
  const Real decrement = dot(slot + schur.last_c, dw, count);
  const Mask is_short =
      slot[state.aim] == slot[control.barrier] && abs(decrement) < small_decrement * slot[state.aim];
  // Only a step this small changes X by no more than its first order.
  constexpr double tiny_decrement = 1e-8;
  const Mask stuck = slot[state.strictness] < 1 || slot.is(state.without_progress);
  set(lanes, slot[state.corrected],
      flag(is_short && stuck && abs(decrement) < tiny_decrement * slot[state.aim]));
  set(lanes, slot[state.slope], dot(slot + tables.features, dw, count));
  set(lanes, slot[state.needs_shift], flag(!is_short));
  set(lanes, slot[control.barrier], slot[state.aim]);
  set(lanes, slot[report.decrement], decrement);
  set(lanes, slot[report.step], splat(1));
}

}  // namespace siplog::SIPLOG_TARGET
