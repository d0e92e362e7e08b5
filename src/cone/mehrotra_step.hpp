#pragma once

#include "certify/allowances.hpp"
#include "cone/iterate.hpp"
#include "cone/newton_system.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Moves a tile's iterate: to its start, and then by a predictor and a corrector at a time.
class MehrotraStep {
 public:
  SIPLOG_STAGE MehrotraStep(const Forms& forms, Cones& cones, const Equilibration& units,
                            NewtonSystem& system, Iterate& at, Arena& arena)
      : program_(forms.program),
        forms_(forms),
        cones_(cones),
        units_(units),
        system_(system),
        at_(at),
        direction_(program_, arena),
        dz_(arena.numbers(program_.forms())),
        first_s_(arena.numbers(program_.forms())),
        first_z_(arena.numbers(program_.forms())),
        response_(arena.numbers(program_.forms())),
        typical_(arena.number()) {}

  /// The forms at x.
  SIPLOG_STAGE void evaluate() {
    forms_.evaluate(at_.x.data(), at_.values.data());
    system_.take_products(at_.values.data(), at_.z.data());
  }

  /// x has the least slacks, and the sizes of those and of the least multipliers place s and z. Returns the
  /// size of the slacks.
  SIPLOG_STAGE Real start() {
    const Mask all = all_lanes();
    const Real curvature =
        sum_of(at_.x.size(), [&](int j) { return system_.curvature(j) * units_.unit[j] * units_.unit[j]; });
    typical_ = positive_or(curvature / program_.variables, splat(1));
    place_at_centre(splat(1), typical_, at_.s, at_.z);
    cones_.scale(at_.s.data(), at_.z.data());
    system_.factor(typical_);
    at_.x.set_all(0);
    at_.s.set_all(0);
    at_.z.set_all(0);
    direction_.z.set_all(0);
    evaluate();
    find_response();
    begin_direction();
    system_.solve(direction_, all, 2, 0);
    at_.x.assign(direction_.dx);
    evaluate();
    direction_.ds.set_all(0);
    direction_.z.assign(at_.z);
    system_.solve(direction_, all, 1);
    Real primal{};
    Real dual{};
    for (int r = program_.equalities; r < program_.constrained; ++r) {
      primal = max(abs(at_.values[r] * units_.scale[r]), primal);
      dual = max(abs(direction_.z[r] / units_.scale[r]), dual);
    }
    Real weight{};
    for (const ConeTables::Block& block : program_.blocks) weight = max(forms_.data[block.weight], weight);
    // Boundaries that all meet in one point give no size.
    primal = primal > vanishing_terms ? primal : positive_or(weight / dual, splat(1));
    dual = positive_or(max(dual, weight / primal), typical_ * primal);
    place_at_centre(primal, dual, at_.s, at_.z);
    typical_ = dual / primal;
    first_s_.assign(at_.s);
    first_z_.assign(at_.z);
    return primal;
  }

  /// Returns the length of the step.
  SIPLOG_LARGE_STAGE Real take(Mask active, const Gap& gap, Real least_target) {
    cones_.scale(at_.s.data(), at_.z.data());
    system_.factor(typical_);
    find_response();
    cones_.aim_at_optimum(direction_.z.data());
    begin_direction();
    system_.solve(direction_, active, 1);
    const Real predicted = longest_step(1, 4);
    // The products of a step that cannot be taken would mislead the corrector, most of all far from S Z = w
    // I.
    const Real trust = min((gap.centring > 0.1 * gap.weights ? predicted : 1.5 * predicted), splat(1));
    for (int r = program_.equalities; r < program_.constrained; ++r) dz_[r] *= trust;
    const Real rest = 1 - predicted;
    // Near the goal the steps only centre, so that they can be whole ones, which end any infeasibility.
    const Real target = max((gap.plain + max(gap.centring, Real{})) * rest * rest, least_target);
    cones_.centre(target / std::max(cones_.degree(), 1.0), trust, direction_.ds.data(), dz_.data(),
                  direction_.z.data());
    begin_direction();
    system_.solve(direction_, active, 4);
    const Real boundary = longest_step(1.02, 6);
    Real step = min(boundary * (0.9 + 0.09 * min(boundary, splat(1))), splat(1));
    step = only_in(0 * dot(direction_.dx.data(), direction_.dx.data(), at_.x.size()) == 0, step);
    const Mask moving = active && (step > 0);
    for (int j = 0; j < at_.x.size(); ++j) at_.x[j] += moving ? step * direction_.dx[j] : Real{};
    for (int r = 0; r < program_.constrained; ++r) {
      if (r >= program_.equalities) at_.s[r] += moving ? step * direction_.ds[r] : Real{};
      at_.z[r] += moving ? step * dz_[r] : Real{};
    }
    cones_.perspectives().follow_surface(moving, step, direction_.ds.data(), dz_.data(), at_.s.data(),
                                         at_.z.data());
    return step;
  }

  /// Adds this share of the start's slacks and multipliers.
  SIPLOG_STAGE void go_back(Real share) {
    add_scaled(share, first_s_.data(), at_.s.data(), program_.constrained);
    add_scaled(share, first_z_.data(), at_.z.data(), program_.constrained);
  }

  /// Factors a system that weighs the forms by their multipliers alone.
  SIPLOG_STAGE void factor_without_slacks() {
    cones_.scale(first_s_.data(), at_.z.data());
    system_.factor(typical_);
  }

  /// Of the last step. Between two steps it may serve as work space.
  SIPLOG_STAGE Direction& direction() { return direction_; }
  [[nodiscard]] SIPLOG_STAGE Real typical_ratio() const { return typical_; }

 private:
  /// In the forms' units, s and z become these multiples of the cones' identity.
  SIPLOG_STAGE void place_at_centre(Real primal, Real dual, Numbers& s, Numbers& z) const {
    s.set_all(0);
    z.set_all(0);
    for (const int r : program_.centre) {
      s[r] = primal / units_.scale[r];
      z[r] = dual * units_.scale[r];
    }
    cones_.perspectives().place_at_centre(primal * dual, s.data(), z.data());
  }

  /// Starts from x with the present residuals, and the multipliers that the direction holds for the cones.
  SIPLOG_STAGE void begin_direction() {
    direction_.dx.set_all(0);
    for (int r = 0; r < program_.forms(); ++r) {
      const bool in_cone = r >= program_.equalities && r < program_.constrained;
      direction_.ds[r] = r < program_.constrained ? at_.values[r] - at_.s[r] : Real{};
      direction_.z[r] = in_cone ? direction_.z[r] + response_[r] : at_.z[r];
    }
  }

  SIPLOG_STAGE void find_response() {
    for (int r = program_.equalities; r < program_.constrained; ++r) {
      dz_[r] = at_.values[r] - at_.s[r];
      response_[r] = Real{};
    }
    cones_.subtract_response(program_.equalities, dz_.data(), response_.data());
  }

  SIPLOG_STAGE Real longest_step(double longest, int halvings) {
    for (int r = 0; r < program_.constrained; ++r) dz_[r] = direction_.z[r] - at_.z[r];
    return cones_.longest_step(at_.s.data(), direction_.ds.data(), at_.z.data(), dz_.data(), longest,
                               halvings);
  }

  const ConeTables& program_;
  const Forms& forms_;
  Cones& cones_;
  const Equilibration& units_;
  NewtonSystem& system_;
  Iterate& at_;
  Direction direction_;

  Numbers dz_;
  /// Those of the start.
  Numbers first_s_;
  Numbers first_z_;
  /// -Phi (values - s)
  Numbers response_;
  /// z / s at the start, in the forms' units.
  Real& typical_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
