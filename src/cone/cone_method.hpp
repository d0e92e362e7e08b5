#pragma once

#include "cone/answer_writer.hpp"
#include "cone/certificate.hpp"
#include "cone/farkas.hpp"
#include "cone/mehrotra_step.hpp"
#include "cone/recession.hpp"

#include "cone/tangent_point.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// An interior point method for a cone program, from a start that need not be feasible, as one stage. The
/// instances of a batch run in lockstep until each is solved, is proved to have no optimum, or has stalled.
///
/// All that lasts from one stage to the next lies in the slot, so a kernel makes this object anew.
class ConeMethod {
 public:
  /// The slot starts as zeros.
  SIPLOG_STAGE ConeMethod(const ConeTables& program, const ConePacket& packet, const ConeRule& rule,
                          Arena& arena)
      : program_(program),
        packet_(packet),
        rule_(rule),
        slot_(arena.row(packet.end)),
        state_(arena),
        forms_(program, arena),
        cones_(forms_, arena),
        units_(forms_, arena),
        system_(forms_, cones_, units_, arena),
        certificate_(forms_, cones_, units_, system_, arena),
        at_(program, arena),
        exchange_(forms_, rule.tol, arena),
        writer_(forms_, at_, exchange_, packet, slot_),
        steps_(forms_, cones_, units_, system_, at_, arena),
        farkas_(forms_, cones_, units_, system_, arena),
        tangent_(forms_, system_.matrix(), arena),
        recession_(forms_, cones_, units_, system_, arena) {}

  /// The numbers in a slot.
  static std::ptrdiff_t slot_size(const ConeTables& program, const ConePacket& packet) {
    Real any_number{};
    Arena arena = Arena::counting(Row{&any_number});
    const ConeMethod method(program, packet, {}, arena);
    return arena.taken();
  }

  /// Takes the start or the step to this iteration, and tests the point. An instance that ends gets a
  /// verdict.
  SIPLOG_STAGE void iterate(int iteration, bool along_ray) {
    checkpoint();
    slot_[packet_.reported] = Real{};
    iteration == 0 ? start(along_ray) : move_on(iteration - 1, along_ray);
    if (any(state_.active)) review(iteration, along_ray);
  }

 private:
  static constexpr int most_iterations = 80;
  static constexpr int most_iterations_with_sets = 150;
  static constexpr int first_search = 2;
  /// After a point has joined, a step aims at no less than this share of the gap.
  static constexpr double exchange_pace = 0.1;
  /// A violation is late if it buys this many times the gap.
  static constexpr double late_price = 30;
  /// An instance has stalled once it has taken this many short steps.
  static constexpr int most_short_steps = 10;
  static constexpr double short_step = 0.03;
  /// After a step below this, an instance may have no optimum.
  static constexpr double hindered_step = 0.6;
  /// The gap to aim at, as a share of tol times the objective's size.
  static constexpr double aimed_share = 0.1;
  static constexpr double lowest_target = 0.03;

  /// So many of an instance's tests may give way to steps that only centre.
  static constexpr int aligning_steps = 2;
  /// The gap of a logdet goes with the square of the error in x, and falls quadratically, so more is asked of
  /// it.
  static constexpr double centring_weight = 1e3;
  /// An objective whose terms all vanish still has this share of the first gap as its size.
  static constexpr double vanishing_objective = 1e-4;

  struct State {
    SIPLOG_STAGE explicit State(Arena& arena)
        : prepared(arena.mask()),
          active(arena.mask()),
          last(arena.mask()),
          clear(arena.mask()),
          plain_gap(arena.number()),
          centring_gap(arena.number()),
          weights(arena.number()),
          first_gap(arena.number()),
          goal(arena.number()),
          step(arena.number()),
          short_steps(arena.number()),
          tests(arena.number()),
          least_share(arena.number()),
          first_extent(arena.number()),
          earlier_iterations(arena.number()) {}

    /// The slot holds what all instances share.
    Mask& prepared;
    Mask& active;
    /// The iteration is the last; and the constraints over boxes seem to hold.
    Mask& last;
    Mask& clear;
    /// As Gap's.
    Real& plain_gap;
    Real& centring_gap;
    Real& weights;
    Real& first_gap;
    /// The gap that an instance has to reach.
    Real& goal;
    Real& step;
    Real& short_steps;
    Real& tests;
    /// No step aims below this share of the goal.
    Real& least_share;
    /// The size of x or of the slacks at the start, in their units.
    Real& first_extent;
    /// Those that it took to find a ray.
    Real& earlier_iterations;
  };

  /// Starts the instances that the host has loaded. Or else, `along_ray`, those that have a ray: without its
  /// costs, such an instance comes to a feasible point, or to a proof that there is none.
  SIPLOG_LARGE_STAGE void start(bool along_ray) {
    const bool first_time = !any(state_.prepared);
    state_.prepared = all_lanes();
    const Mask wanted =
        slot_[packet_.verdict] == number_of(along_ray ? ConeVerdict::has_ray : ConeVerdict::go_on);
    if (first_time) forms_.write_shared_data();
    along_ray ? forms_.drop_costs() : forms_.load(slot_ + packet_.parameters);
    state_.active = wanted && exchange_.load(slot_ + packet_.parameters, first_time);
    if (!along_ray) {
      units_.run();
      exchange_.take_scales(units_.scale.data());
      state_.active &= system_.load(first_time);
      state_.earlier_iterations = Real{};
    }
    set(wanted, slot_[packet_.verdict],
        select(state_.active, number_of(ConeVerdict::go_on), number_of(ConeVerdict::refused)));
    const Real slacks = steps_.start();
    state_.first_extent = max(recession_.extent(at_.x), slacks);
    slot_[packet_.resumed] = state_.short_steps = state_.tests = Real{};
    state_.least_share = splat(lowest_target);
    state_.step = splat(1);
  }

  SIPLOG_LARGE_STAGE void review(int iteration, bool along_ray) {
    const Mask active = state_.active;
    const Real step = state_.step;
    steps_.evaluate();
    const Gap gap = cones_.gap(at_.s.data(), at_.z.data(), false);
    state_.plain_gap = gap.plain;
    state_.centring_gap = gap.centring;
    state_.weights = gap.weights;
    if (iteration == 0) state_.first_gap = gap.plain + gap.weights;
    if (rule_.reports && iteration > 0) report(gap);
    state_.short_steps += step > short_step ? Real{} : splat(1);
    const bool limited = iteration == rule_.max_iterations ||
                         iteration == (exchange_.empty() ? most_iterations : most_iterations_with_sets);
    const Mask stalled = state_.short_steps >= most_short_steps || state_.tests >= most_tests ||
                         !(exchange_.empty() ? step > 0 : step >= 0);
    const Mask last = state_.last = limited ? active : active && stalled;
    const Real terms = set_goal(gap);
    const Mask clear = state_.clear = search_sets(active, iteration);
    state_.active &= along_ray ? !prove_unbounded(active && clear, iteration)
                               : !finish(active && (clear || last), last, gap, terms, iteration);
  }

  /// After the review of this iteration, and the host's proofs.
  SIPLOG_LARGE_STAGE void move_on(int iteration, bool along_ray) {
    Mask& active = state_.active;
    if (const Mask resumed = slot_[packet_.resumed] > 0; any(resumed)) {
      exchange_.take_refutation(resumed, packet_, slot_);
      set(resumed, slot_[packet_.verdict], number_of(ConeVerdict::go_on));
      slot_[packet_.resumed] = Real{};
      active |= resumed;
    }
    active &= !prove_infeasible(active, state_.last, state_.step, iteration);
    if (!along_ray) active &= !find_ray(active, state_.step, iteration);
    const Mask lost = active && (state_.last || exchange_.undefined);
    if (any(lost))
      write_point(lost,
                  iteration == rule_.max_iterations ? ConeVerdict::out_of_iterations : ConeVerdict::stalled,
                  iteration);
    active &= !lost;
    if (!any(active)) return;
    Gap gap{state_.plain_gap, state_.centring_gap, state_.weights};
    const Real least_target =
        exchange_points(active, state_.clear && gap.plain < state_.goal, state_.step == 0, iteration, gap);
    state_.step = steps_.take(active, gap, max(state_.least_share * state_.goal, least_target));
  }

  /// Returns the lanes in which the constraints over boxes seem to hold. The first iterates say little of
  /// that.
  SIPLOG_STAGE Mask search_sets(Mask lanes, int iteration) {
    if (exchange_.empty()) return lanes;
    return iteration < first_search
               ? Mask{}
               : exchange_.search(lanes, at_.x.data(), at_.values.data(), at_.z.data(), state_.goal);
  }

  /// Returns the least target for the next step, which must not outrun the exchange.
  /// `settled` lanes keep their points, since each new one leaves a residual that only a whole step ends.
  SIPLOG_STAGE Real exchange_points(Mask active, Mask settled, Mask blocked, int iteration, Gap& gap) {
    if (exchange_.empty()) return Real{};
    active &= !settled || exchange_.refuted || blocked;
    if (any(active && exchange_.refuted)) search_sets(active && exchange_.refuted, iteration);
    // A violation that shows late would block the steps, so the iterate goes back towards the start.
    if (const Mask late = active && (blocked || (exchange_.price > late_price * gap.plain)); any(late)) {
      const Real share =
          late ? min(max(exchange_.price, late_price * gap.plain) / state_.first_gap, splat(1)) : Real{};
      steps_.go_back(share);
      gap = cones_.gap(at_.s.data(), at_.z.data(), false);
    }
    const Mask joined = exchange_.exchange(active, gap.plain / cones_.degree(), at_.values.data(),
                                           at_.s.data(), at_.z.data());
    if (!any(joined)) return Real{};
    units_.scale_forms();
    gap = cones_.gap(at_.s.data(), at_.z.data(), false);
    return joined ? max(exchange_.price, exchange_pace * gap.plain) : Real{};
  }

  [[nodiscard]] SIPLOG_STAGE Real smooth_objective() const {
    return forms_.data[program_.offset] + dot(forms_.costs(), at_.x.data(), at_.x.size()) +
           certificate_.sum_products(at_.values);
  }

  /// Returns the size of the objective's terms.
  SIPLOG_STAGE Real set_goal(const Gap& gap) {
    const Real terms = sum_of(at_.x.size(), [&](int j) { return abs(forms_.costs()[j] * at_.x[j]); }) +
                       abs(certificate_.sum_products(at_.values)) + gap.weights;
    const Real size = min(at_least_one(smooth_objective() - gap.logdets),
                          positive_or(max(terms, vanishing_objective * state_.first_gap), splat(1)));
    state_.goal = rule_.tol * size;
    return terms;
  }

  /// Writes the answers of the lanes that are optimal, and returns them. At their `last` iteration the
  /// promised gap will do.
  SIPLOG_STAGE Mask finish(Mask active, Mask last, const Gap& gap, Real terms, int iteration) {
    const Real expected =
        gap.plain + centring_weight * max(gap.centring - definite_margin * gap.weights, Real{});
    Mask near = (active && ((expected < aimed_share * state_.goal) || (terms == 0))) || last;
    state_.tests += flag(near && (terms > 0));
    if (any(near))
      near &= last || (state_.tests > aligning_steps) ||
              (exchange_.misalignment(at_.s.data(), at_.z.data()) <= state_.goal);
    const Real accepted = last ? promised_gap(1, Real{}) * state_.goal : state_.goal;
    if (!any(near)) return near;
    const Mask solved = certify(near, accepted, iteration);
    // Without an interior no step is whole, and the infeasibility only falls with the gap.
    set(near && !certificate_.feasible, state_.least_share, lowest_target * state_.least_share);
    // At a degenerate optimum round-off spoils the last system, but then the slope is small enough for one
    // that weighs the forms by their multipliers alone.
    const Mask again = certificate_.sloping && near;
    if (!any(again)) return solved;
    steps_.factor_without_slacks();
    return solved || certify(again, accepted, iteration);
  }

  /// An infeasible instance takes short steps, and by its multipliers the violations outweigh the slacks.
  SIPLOG_STAGE Mask prove_infeasible(Mask active, Mask last, Real step, int iteration) {
    Mask suspect = active && (last || (step < hindered_step));
    if (!any(suspect)) return suspect;
    suspect &= dot(at_.values.data(), at_.z.data(), program_.constrained) < 0;
    if (!any(suspect)) return suspect;
    Mask proved = farkas_.find(at_.x, at_.s, at_.z, suspect);
    proved = tangent_.move_to(farkas_.multipliers(), proved, at_);
    if (!any(proved)) return proved;
    write_point(proved, ConeVerdict::infeasible, iteration);
    set(proved, slot_[packet_.violation], writer_.violation());
    writer_.write_multipliers(proved, farkas_.multipliers());
    return proved;
  }

  /// An unbounded instance takes short steps along directions that are far longer than x.
  SIPLOG_STAGE Mask find_ray(Mask active, Real step, int iteration) {
    constexpr double long_direction = 10;
    constexpr double runaway_direction = 1e6;
    const Real ratio = recession_.extent(steps_.direction().dx) / state_.first_extent;
    const Mask suspect =
        active && (ratio > (step > hindered_step ? splat(runaway_direction) : splat(long_direction)));
    if (!any(suspect) || !exchange_.takes_rays()) return Mask{};
    const Mask found = recession_.find(at_, state_.first_extent, suspect, steps_.direction());
    set(found, state_.earlier_iterations, splat(iteration));
    set(found, slot_[packet_.verdict], number_of(ConeVerdict::has_ray));
    return found;
  }

  /// Returns the lanes that have come to a feasible point.
  SIPLOG_STAGE Mask prove_unbounded(Mask lanes, int iteration) {
    if (any(lanes)) lanes &= certificate_.is_feasible(at_.x, at_.values, rule_.tol);
    if (!any(lanes)) return lanes;
    write_point(lanes, ConeVerdict::unbounded, iteration);
    set(lanes, slot_[packet_.violation], certificate_.violation);
    writer_.write_stated_part(lanes, recession_.ray(), packet_.ray);
    writer_.write_multipliers(lanes, at_.z);
    return lanes;
  }

  SIPLOG_STAGE void write_point(Mask lanes, ConeVerdict verdict, int iteration) const {
    writer_.write_point(lanes, verdict, state_.earlier_iterations + static_cast<double>(iteration));
  }

  /// Writes the answers of the lanes that pass the certificate, and returns them.
  SIPLOG_LARGE_STAGE Mask certify(Mask lanes, Real accepted, int iteration) {
    lanes = certificate_.test(at_.x, at_.values, at_.z, lanes, accepted, rule_.tol);
    if (!any(lanes)) return lanes;
    write_point(lanes, ConeVerdict::optimal, iteration);
    set(lanes, slot_[packet_.objective], certificate_.objective);
    set(lanes, slot_[packet_.gap], certificate_.gap);
    set(lanes, slot_[packet_.violation], certificate_.violation);
    set(lanes, slot_[packet_.goal], state_.goal);
    // An inactive row's multiplier has fallen with the gap, and an active row's slack has.
    const Numbers& z = certificate_.multipliers.z;
    writer_.write_multipliers(lanes, z, [&](int first) {
      const Real scale = units_.scale[first];
      // A cone that is active on its side has a product of heads far above the gap. At its tip it is like a
      // row.
      return (first >= program_.linear ? z[first] * at_.s[first] > 10 * certificate_.gap / cones_.degree()
                                       : Mask{}) ||
             (first >= program_.linear ? 1 : 1e3) * z[first] >
                 steps_.typical_ratio() * scale * scale * at_.s[first];
    });
    return lanes;
  }

  SIPLOG_STAGE void report(const Gap& gap) const {
    Real miss{};
    for (int r = 0; r < program_.constrained; ++r) miss = max(abs(at_.values[r] - at_.s[r]), miss);
    slot_[packet_.reported] = flag(state_.active);
    slot_[packet_.f] = smooth_objective();
    slot_[packet_.residual] = gap.plain + gap.centring;
    slot_[packet_.miss] = miss;
    slot_[packet_.barrier] = gap.plain / std::max(cones_.degree(), 1.0);
    slot_[packet_.step] = state_.step;
  }

  const ConeTables& program_;
  const ConePacket& packet_;
  ConeRule rule_;
  Row slot_;
  State state_;
  Forms forms_;
  Cones cones_;
  Equilibration units_;
  NewtonSystem system_;
  Certificate certificate_;
  Iterate at_;
  IndexExchange exchange_;
  AnswerWriter writer_;
  MehrotraStep steps_;
  /// These come last, since most runs never touch their memory.
  FarkasProof farkas_;
  TangentPoint tangent_;
  RecessionProof recession_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
