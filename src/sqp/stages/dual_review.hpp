#pragma once

#include "certify/allowances.hpp"
#include "sqp/stages/dual_point.hpp"

// The judgement of a trial point of the dual scheme: it ends the iteration, is cut back, or is the start of a
// step toward a lower barrier.
namespace siplog::SIPLOG_TARGET {

class DualReview {
 public:
  SIPLOG_STAGE DualReview(const Slot& slot, const ControlRule& rule, DualState& state, Control& control,
                          Report& report)
      : slot_(slot),
        tables_(slot.tables),
        rule_(rule),
        state_(state),
        control_(control),
        report_(report),

        lanes_(slot.stepping()),
        whole_step_(slot[report.step] == 1),
        barrier_(slot[control.barrier]),
        unit_(slot[slot.tables.record.objective_unit]),
        mu_(slot.tables.blocks[0].logdet ? slot.mu : 0),
        logdet_(slot[state.logdet] - log(barrier_)) {}

  /// Reports f, R and the rows' violations. The error is the same in the rows' own units.
  SIPLOG_STAGE void measure(const SlidingPoints::Survey& survey, ConstRow x, Row row_peak, Row z) {
    const int equalities = tables_.equalities;
    Real violation = splat(0);
    for (int r = equalities; r < tables_.row_count; ++r) {
      const Real own = at_least(slot_[state_.survey.row_peak + r], 0);
      set(lanes_, row_peak[r], own);
      violation = max(own, violation);
    }
    Real squared =
        square(violation) + square(survey.weighted) + tables_.order * square(slot_[state_.central] - mu_);
    error_ = at_least(survey.highest, 0) + survey.slack;
    for (int r = 0; r < equalities; ++r) {
      const Real miss = slot_[tables_.features + r];
      squared += square(miss);
      error_ += abs(miss) * slot_[tables_.record.row_norm + r];
      set(lanes_, row_peak[r], abs(miss));
      set(lanes_, z[r], slot_[state_.w + r]);
    }
    residual_ = sqrt(squared);
    set(lanes_, slot_[report_.violation], violation);
    set(lanes_, slot_[report_.residual], residual_);
    set(lanes_, slot_[report_.infeasibility], error_);
    set(lanes_, slot_[report_.barrier], barrier_);
    set(lanes_, slot_[report_.f],
        dot(slot_ + tables_.linear, x, tables_.n) + slot_.output(tables_.objective, 0));
    // On the central path the gap is the barrier times the order.
    const Real goal = gap_goal(rule_.tol, rule_.absolute, slot_[report_.f], unit_);
    target_ = at_least(barrier_share_of_gap * at_most(slot_[state_.strictness] / strictness_of_rows, 1) *
                           (rule_.absolute ? at_most(goal, rule_.tol) : goal) / tables_.order,
                       mu_);
  }

  /// `anew`: the lanes that have no last point to compare with. Returns those that go on from this point.
  SIPLOG_STAGE Mask judge(Mask anew, Mask refused) {
    const Real iterations = slot_[report_.iterations] + flag(!anew);
    const Mask at_target = barrier_ <= last_fall_stretch * target_ && (barrier_ == mu_ || target_ > mu_);
    const Mask progress =
        anew || barrier_ != slot_[state_.last_barrier] || error_ < 0.5 * slot_[state_.best_error];
    set(lanes_ && progress, slot_[state_.best_error], error_);
    set(lanes_, slot_[state_.without_progress],
        select(progress, splat(0), slot_[state_.without_progress] + 1));

    // In large units R cannot pass the tolerance. Then the iterates are polished for as long as it falls.
    const Mask polished =
        residual_ < rule_.tol || (!rule_.absolute && !anew && residual_ > 0.5 * slot_[state_.last_residual]);
    const Mask small =
        rule_.absolute ? polished : error_ < error_share_of_tol * rule_.tol * slot_[state_.strictness];
    const Mask lost =
        !is_finite(residual_) || iterations > most_iterations || slot_[state_.without_progress] > patience;
    Real verdict = select(lost, splat(Verdict::stalled), splat(Verdict::go_on));
    set(iterations >= rule_.max_iterations, verdict, splat(Verdict::out_of_iterations));
    set(whole_step_ && at_target && polished && small && !refused, verdict, splat(Verdict::converged));
    set(whole_step_ && is_finite(residual_) && has_diverged(), verdict, splat(Verdict::diverged));
    set(lanes_, slot_[control_.verdict], verdict);
    set(lanes_, slot_[report_.iterations], iterations);
    set(lanes_, slot_[report_.refusable], flag(slot_[state_.strictness] > least_strictness));

    const Mask going_on = slot_.stepping();
    const Mask accepted = going_on && (anew || has_gained());
    if (any(going_on && !accepted)) cut_back(going_on && !accepted);
    accept(accepted, anew);
    return accepted;
  }

 private:
  static constexpr double barrier_share_of_gap = 0.2;
  /// The last fall of the barrier may be this much deeper, which saves an iteration.
  static constexpr double last_fall_stretch = 2;
  static constexpr double error_share_of_tol = 0.1;
  /// Each refusal by the stopping test costs the goal a digit, down to this share.
  static constexpr double least_strictness = 1e-3;
  /// Down to this share it is taken for the rows' fault, and the barrier stays.
  static constexpr double strictness_of_rows = 0.01;
  /// Past these, the primal-dual scheme does better.
  static constexpr double most_iterations = 60;
  static constexpr double patience = 12;

  /// By weak duality b'w is at most C . X for every feasible X, and the bound on the trace keeps that below
  /// half of this level.
  [[nodiscard]] SIPLOG_STAGE Mask has_diverged() const {
    return dot(slot_ + tables_.feature_constants, slot_ + state_.w, tables_.feature_count) >
           unit_ * sqrt(splat(tables_.n));
  }

  /// The dual objective is barrier logdet V + b'w. A step that only follows the barrier down gains nothing
  /// here.
  [[nodiscard]] SIPLOG_STAGE Real gain() const {
    const Real along = sum_of(tables_.feature_count, [&](int k) {
      return slot_[tables_.feature_constants + k] * (slot_[state_.w + k] - slot_[state_.last_w + k]);
    });
    return barrier_ * (logdet_ - slot_[state_.last_logdet]) + along - (slot_[state_.last_barrier] - barrier_);
  }

  /// A whole step that lowers the error well needs no more. Any other has to pass Armijo's rule.
  [[nodiscard]] SIPLOG_STAGE Mask has_gained() const {
    constexpr double sufficient_fall = 0.05;
    constexpr double armijo = 0.15;
    constexpr double relative_round_off = 1e-13;
    const Mask fell = whole_step_ && error_ < sufficient_fall * slot_[state_.last_error];
    if (!any(lanes_ && !fell)) return fell;
    // The QP is solved only roughly, so its step may not rise at all. Then no shorter one would.
    const Real expected = slot_[report_.step] * slot_[state_.slope];
    return fell || !(expected > relative_round_off * unit_ * tables_.order) || gain() >= armijo * expected;
  }

  /// Near a double eigenvalue of V the objective is a ridge, so the next trial is where its two tangents
  /// meet.
  SIPLOG_STAGE void cut_back(Mask lanes) const {
    constexpr double shortest_cut = 0.05;
    constexpr double longest_cut = 0.55;
    constexpr double short_of_ridge = 0.83;
    // A step this short stands whatever it gains, since a new direction is worth more than another cut.
    constexpr double standing_step = 0.04;
    const Real step = slot_[report_.step];
    const Real first = slot_[state_.slope];
    const Real last = dot(slot_ + tables_.features, slot_ + state_.dw, tables_.feature_count);
    const Real ridge = select(last < 0, (gain() - last * step) / ((first - last) * step), splat(0.5));
    const Real shorter = step * at_most(at_least(short_of_ridge * ridge, shortest_cut), longest_cut);
    for (int k = 0; k < tables_.feature_count; ++k)
      set(lanes, (slot_ + state_.w)[k], slot_[state_.last_w + k] + shorter * slot_[state_.dw + k]);
    const Real from = slot_[state_.last_barrier];
    set(lanes, slot_[control_.barrier], from + shorter * (slot_[state_.aim] - from));
    set(lanes && shorter < standing_step, slot_[state_.slope], splat(0));
    set(lanes, slot_[report_.step], shorter);
    set(lanes, slot_[state_.needs_shift], splat(1));
    set(lanes, slot_[state_.corrected], splat(0));
  }

  /// After a whole step the barrier falls with the square of the error, so a smooth problem needs next to no
  /// path. After a short one it waits.
  [[nodiscard]] SIPLOG_STAGE Real next_barrier() const {
    constexpr double fall_by_error = 4;
    constexpr double deepest_fall = 0.003;
    constexpr double gentlest_fall = 0.3;
    const Real lowered =
        barrier_ * select(whole_step_,
                          at_most(at_least(fall_by_error * square(error_), deepest_fall), gentlest_fall),
                          splat(1));
    return min(select(lowered > last_fall_stretch * target_, lowered, target_), barrier_);
  }

  /// The QP's tolerance follows the error and the barrier's fall. Its square, which the step loses, stays
  /// below the barrier.
  [[nodiscard]] SIPLOG_STAGE Real gamma_for(Real aim) const {
    constexpr double gamma_share = 0.035;
    Real least_norm = splat(1);
    for (int r = tables_.equalities; r < tables_.row_count; ++r)
      least_norm = min(slot_[tables_.record.row_norm + r], least_norm);
    const Real finest = square(splat(error_share_of_tol)) * rule_.tol * slot_[state_.strictness] * least_norm;
    return max(gamma_share * min(error_ + (barrier_ - aim) / unit_, sqrt(aim / unit_)), finest);
  }

  /// The Schur matrix is kept while the barrier stays and the error falls well.
  SIPLOG_STAGE void choose_schur_matrix(Mask lanes, Mask anew, Real aim) const {
    constexpr double serving_fall = 0.2;
    // Floats leave H an error of their round-off over the root of this share of the objective's size.
    constexpr double least_barrier_for_floats = 1e-9;
    const Mask has_served = whole_step_ && barrier_ == slot_[state_.last_barrier] &&
                            error_ < serving_fall * slot_[state_.last_error];
    const Mask refreshing =
        lanes && !(aim == barrier_ && (slot_.is(state_.has_plain_schur) || (!anew && has_served)));
    const Mask floats = slot_.is(state_.suits_floats) && slot_[state_.strictness] == 1 &&
                        barrier_ > least_barrier_for_floats * unit_;
    set(lanes_, slot_[state_.has_plain_schur], splat(0));
    slot_[state_.refreshing] = flag(refreshing);
    slot_[state_.in_floats] = flag(refreshing && floats);
    slot_[state_.in_doubles] = flag(refreshing && !floats);
  }

  /// Prepares the next QP.
  SIPLOG_STAGE void accept(Mask lanes, Mask anew) const {
    const Real aim = next_barrier();
    choose_schur_matrix(lanes, anew, aim);
    set(lanes, slot_[control_.gamma], gamma_for(aim));
    set(lanes, slot_[state_.aim], aim);
    set(lanes, slot_[state_.last_barrier], barrier_);
    set(lanes, slot_[state_.last_logdet], logdet_);
    set(lanes, slot_[state_.last_error], error_);
    set(lanes, slot_[state_.last_residual], residual_);
    set(lanes, slot_[state_.rounds], splat(0));
    for (int k = 0; k < tables_.feature_count; ++k) {
      set(lanes, (slot_ + state_.dw)[k],
          select(anew, splat(0), slot_[state_.w + k] - slot_[state_.last_w + k]));
      set(lanes, (slot_ + state_.last_w)[k], slot_[state_.w + k]);
    }
  }

  const Slot& slot_;
  const Tables& tables_;
  const ControlRule& rule_;
  DualState& state_;
  Control& control_;
  Report& report_;

  Mask lanes_;
  Mask whole_step_;
  Real barrier_;
  Real unit_;
  double mu_;
  Real logdet_;
  Real error_{};
  Real residual_{};
  /// The last barrier.
  Real target_{};
};

/// Judges the trial point. Where a step is to follow, `packet.exchanging` is set, and a peak without a point
/// is proposed.
SIPLOG_STAGE void review_dual_point(const Slot& slot, const ControlRule& rule, DualState& state,
                                    const Iterate& iterate, FunctionValues& evaluation,
                                    Multipliers& multipliers, Orders& orders, Control& control,
                                    Report& report, ExchangePacket& packet) {
  constexpr double goal_after_refusal = 0.1;
  const Tables& tables = slot.tables;
  const Mask refused = slot.is(orders.refused);
  const Mask anew = slot.is(orders.loaded) || refused;
  set(refused, slot[state.strictness], goal_after_refusal * slot[state.strictness]);
  slot[orders.loaded] = slot[orders.refused] = slot[packet.proposing] = splat(0);

  run(slot, tables.objective, slot.active());
  const SlidingPoints points(slot, slot.stepping(), multipliers.support, packet);
  if (state.trace_row >= tables.equalities)
    set(slot.stepping(), points.y_of_bound(state.trace_row - tables.equalities),
        slot[state.w + state.trace_row]);
  const SlidingPoints::Survey survey =
      points.survey(slot + (tables.features + tables.equalities), state.survey);
  DualReview review(slot, rule, state, control, report);
  review.measure(survey, slot + iterate.x, slot + evaluation.row_peak, slot + multipliers.z);
  const Mask accepted = review.judge(anew, refused);
  slot[packet.exchanging] = slot[state.accepted] = flag(accepted);
  points.propose(accepted, survey.free.value > slot[control.gamma], survey);
}

}  // namespace siplog::SIPLOG_TARGET
