#pragma once

#include "algebra/definite.hpp"
#include "device/slot.hpp"
#include "sqp/method.hpp"

// The QP on the controller's index set, as a stage: minimise |u|^2 / 2 + d'u subject to g_j + a_j'u <= 0.
//
// With u = -d - A y, it is an active-set method on the multipliers y >= 0, from those of the last QP. Each
// pass solves A'A s = g + A'u for the places that are held. The right side comes from u itself, so a second
// pass mends what squaring the columns has lost. Places that a lane does not use add exact zeros to its sums.
namespace siplog::SIPLOG_TARGET {

struct SmallQpArrays {
  /// For each place: g and then its column.
  Offset columns;
  Offset gram, factors;
  /// For each place: y, whether it is held, and g + A'u, which becomes s.
  Offset y, held, step;
  Offset u;
};

inline SmallQpArrays take_small_qp_arrays(SlotLayout& layout) {
  const int places = layout.packet.requests.capacity;
  return {layout.take(places * layout.packet.column_size),
          layout.take(places * places),
          layout.take(places * places),
          layout.take(places),
          layout.take(places),
          layout.take(places),
          layout.take(layout.qp.dimension)};
}

class SmallQpSolver {
 public:
  SIPLOG_STAGE SmallQpSolver(const Slot& slot, ExchangePacket& packet, Multipliers& multipliers,
                             SmallQpArrays& arrays)
      : slot_(slot),
        team_(slot.team),
        packet_(packet),
        multipliers_(multipliers),
        arrays_(arrays),
        y_(slot + arrays.y),
        held_(slot + arrays.held),
        step_(slot + arrays.step),
        u_(slot + arrays.u),
        lanes_(slot.active() && slot.is(packet.exchanging)),
        members_(select(lanes_, slot[packet.members], splat(0))),
        equalities_(slot.tables.equalities),
        dimension_(packet.column_size - 1) {
    for (double next = 1; any(members_ >= next); next *= 2) ++places_;
  }

  /// Moves the requests' points and columns to their places. After the first round, they come without
  /// multipliers.
  SIPLOG_STAGE void admit(int requests, bool first_round) const {
    const PointList& list = packet_.requests;
    for (int c = 0; c < requests; ++c) {
      Mask left = lanes_ && slot_[list.count] > c;
      for (int j = c; any(left) && j < places_; ++j) {
        const Mask here = left && slot_[list.value(c)] == j;
        if (!any(here)) continue;
        left = left && !here;
        team_.copy(here, slot_ + packet_.column(c), dimension_ + 1,
                   slot_ + arrays_.columns + j * (dimension_ + 1));
        if (j < equalities_) continue;
        team_.set(here, point(j)[0], slot_[list.row(c)]);
        team_.set(here, point(j)[2], slot_[list.index(c)]);
        if (!first_round) team_.set(here, multiplier(j), splat(0));
      }
    }
  }

  /// Returns the lanes that failed, as those do whose constraints contradict each other.
  SIPLOG_STAGE Mask solve(ConstRow d) const {
    // Round-off can keep the tolerance out of reach. After this many passes gamma itself will do, which is
    // all that the exchange needs.
    constexpr int ambitious_passes = 8;
    constexpr int most_passes = 40;
    start(d);
    Mask moving = lanes_;
    // As in Lawson and Hanson's method, constraints enter only once those that are held have been solved for.
    Mask after_full_step = lanes_ && !lanes_;
    for (int pass = 0;; ++pass) {
      const Misses misses = evaluate();
      moving = moving && misses.any > (pass < ambitious_passes ? tolerance() : slot_[slot_.control.gamma]);
      if (!any(moving) || pass == most_passes) return moving;
      team_.alone([&] {
        enter(moving && (after_full_step || misses.held <= tolerance()));
        solve_for_step();
      });
      after_full_step = take_step(moving);
    }
  }

  /// Writes u, or NaN after a failure; the multipliers; and the places that have one.
  SIPLOG_STAGE void publish(Mask failed, Row u) const {
    const Real poison = select(failed, splat(not_a_number), splat(0));
    team_.for_each(dimension_, [&](int i) { set(lanes_, u[i], u_[i] + poison); });
    team_.alone([&] { publish_multipliers(); });
  }

 private:
  SIPLOG_STAGE void publish_multipliers() const {
    Real held = splat(0);
    Real points = held;
    Real sum = held;
    Real largest = held;
    double bit = 1;
    for (int j = 0; j < places_; ++j, bit *= 2) {
      set(lanes_, multiplier(j), y_[j]);
      held += bit * held_[j];
      if (j < equalities_) largest = max(largest, abs(y_[j]) / norm(j));
      if (j < equalities_) continue;
      sum += y_[j];
      set(held_[j] > 0, points, splat(j + 1 - equalities_));
    }
    slot_[packet_.held] = held;
    set(lanes_, slot_[multipliers_.support.count], points);
    // The penalty has to exceed each equality's multiplier, and the sum of the others.
    set(lanes_, slot_[multipliers_.largest], max(sum / norm(equalities_), largest));
  }

  [[nodiscard]] SIPLOG_STAGE ConstRow column(int j) const {
    return slot_ + (arrays_.columns + j * (dimension_ + 1) + 1);
  }
  [[nodiscard]] SIPLOG_STAGE Real offset(int j) const {
    return slot_[arrays_.columns + j * (dimension_ + 1)];
  }
  /// The row, y and t of a place that is no equality's.
  [[nodiscard]] SIPLOG_STAGE Row point(int j) const {
    PointList& support = multipliers_.support;
    return slot_ + support.count + (1 + (j - equalities_) * support.width);
  }
  [[nodiscard]] SIPLOG_STAGE Real& multiplier(int j) const {
    return j < equalities_ ? (slot_ + multipliers_.z)[j] : point(j)[1];
  }
  [[nodiscard]] SIPLOG_STAGE Real norm(int j) const {
    return slot_[slot_.tables.record.row_norm + (j < equalities_ ? j : equalities_)];
  }
  [[nodiscard]] SIPLOG_STAGE Real tolerance() const { return qp_share_of_gamma * slot_[slot_.control.gamma]; }

  SIPLOG_STAGE void start(ConstRow d) const {
    const Row gram = slot_ + arrays_.gram;
    team_.for_each(dimension_, [&](int i) { u_[i] = -d[i]; });
    for (int j = 0; j < places_; ++j) {
      const Mask member = has_bit(members_, j);
      const Mask held = j < equalities_ ? member : member && multiplier(j) > 0;
      // What another instance left in an unused place may be NaN.
      if (any(lanes_ && !member)) {
        const Row own = slot_ + arrays_.columns + j * (dimension_ + 1);
        team_.for_each(dimension_ + 1, [&](int i) { set(lanes_ && !member, own[i], splat(0)); });
      }
      team_.write(held_[j], flag(held));
      team_.write(y_[j], select(held, multiplier(j), splat(0)));
      team_.add_scaled(-y_[j], column(j), u_, dimension_);
      for (int i = 0; i <= j; ++i)
        team_.write(gram[i * places_ + j], team_.dot(column(i), column(j), dimension_));
    }
  }

  /// The most by which a held constraint is off, and by which any is off or violated, scaled.
  struct Misses {
    Real held, any;
  };

  /// Leaves g + A'u in `step_`.
  [[nodiscard]] SIPLOG_STAGE Misses evaluate() const {
    Misses misses{splat(0), splat(0)};
    for (int j = 0; j < places_; ++j) {
      team_.write(step_[j], offset(j) + team_.dot(column(j), u_, dimension_));
      const Real scaled = step_[j] * norm(j);
      misses = {max(held_[j] * abs(scaled), misses.held), max(scaled, misses.any)};
    }
    return {misses.held, max(misses.held, misses.any)};
  }

  SIPLOG_STAGE void enter(Mask lanes) const {
    for (int j = equalities_; j < places_; ++j)
      set(lanes && step_[j] * norm(j) > tolerance(), held_[j], splat(1));
  }

  /// With a diagonal that is raised by round-off's share, a dependent column gives a long step along which
  /// the multipliers only change places. The first to reach 0 ends it.
  SIPLOG_STAGE void solve_for_step() const {
    constexpr double round_off = 1e-14;
    const int k = places_;
    const ConstRow gram = slot_ + arrays_.gram;
    const Row factors = slot_ + arrays_.factors;
    for (int i = 0; i < k; ++i) {
      const Mask held = held_[i] > 0;
      factors[i * k + i] = select(held, (1 + round_off) * gram[i * k + i] + least_pivot, splat(1));
      for (int j = i + 1; j < k; ++j)
        factors[i * k + j] = select(held && held_[j] > 0, gram[i * k + j], splat(0));
      step_[i] = select(held, step_[i], splat(0));
    }
    factor_definite(factors, k, factors);
    solve_definite(factors, k, step_);
  }

  /// Goes as far as y stays positive. Returns the lanes in which that is all the way.
  [[nodiscard]] SIPLOG_STAGE Mask take_step(Mask moving) const {
    const auto room = [&](int j) { return select(y_[j] + step_[j] < 0, y_[j] / -step_[j], splat(2)); };
    Real length = splat(1);
    for (int j = equalities_; j < places_; ++j) length = min(room(j), length);
    for (int j = 0; j < places_; ++j) {
      const Real change = select(moving, length * step_[j], splat(0));
      team_.add_scaled(-change, column(j), u_, dimension_);
      const Mask leaves = moving && (j < equalities_ ? splat(2) : room(j)) <= length;
      team_.write(y_[j], select(leaves, splat(0), y_[j] + change));
      team_.set(leaves, held_[j], splat(0));
    }
    return length == 1;
  }

  const Slot& slot_;
  const Team& team_;
  ExchangePacket& packet_;
  Multipliers& multipliers_;
  SmallQpArrays& arrays_;
  Row y_;
  Row held_;
  Row step_;
  Row u_;
  Mask lanes_;
  Real members_;
  int equalities_;
  int dimension_;
  /// Up to the last place that any lane uses.
  int places_ = 0;
};

SIPLOG_STAGE void solve_small_qp(const Slot& slot, int requests, bool first_round, ConstRow d,
                                 ExchangePacket& packet, SmallQpArrays& arrays, Multipliers& multipliers,
                                 Row u) {
  const SmallQpSolver solver(slot, packet, multipliers, arrays);
  solver.admit(requests, first_round);
  solver.publish(solver.solve(d), u);
}

}  // namespace siplog::SIPLOG_TARGET
