#pragma once

#include "sqp/stages/iteration_report.hpp"

namespace siplog::SIPLOG_TARGET {

/// The paper's gamma: the scaled violation at which an iteration's exchange stops.
class GammaSchedule {
 public:
  GammaSchedule() = default;
  /// Gamma has to get below what the tolerance asks of every row. `least_row_norm` is the least factor that
  /// takes a row from the user's units to its own, or 1 if that is less.
  SIPLOG_STAGE GammaSchedule(const ControlRule& rule, Real least_row_norm)
      : gamma_(splat(rule.paper ? first_gamma : inner_share)),
        finest_(at_least(inner_share * rule.tol * least_row_norm, row_round_off)) {}

  /// `error` is what the iteration left, relatively. `growth` is the size of x in its units.
  /// Newton's method squares the error at the final barrier, and gamma must not hold that back.
  SIPLOG_STAGE void update(const ControlRule& rule, Real error, Mask at_final_barrier, Real growth) {
    papers_ *= 0.5;
    const Real tied = inner_share * error * select(at_final_barrier, at_most(error, 1), splat(1));
    gamma_ = max(rule.paper ? papers_ : min(tied, papers_), floor(growth));
  }

  /// For instances whose stopping test asks more than the floor gave.
  SIPLOG_STAGE void lower_floor(Mask lanes) { set(lanes, finest_, inner_share * finest_); }

  [[nodiscard]] SIPLOG_STAGE Real gamma() const { return gamma_; }
  /// The least gamma, for an x of that size.
  [[nodiscard]] SIPLOG_STAGE Real floor(Real growth) const { return max(row_round_off * growth, finest_); }
  /// How closely the grid search refines a peak for the residual.
  [[nodiscard]] SIPLOG_STAGE Real precision() const { return inner_share * finest_; }

 private:
  /// The paper's gamma is this over 2^r.
  static constexpr double first_gamma = 0.1;
  /// An inner tolerance is this share of the outer one that it serves, so that it does not show there.
  static constexpr double inner_share = 0.01;
  /// A few roundings of a scaled row.
  static constexpr double row_round_off = 1e-15;

  Real gamma_{};
  Real finest_{};
  Real papers_ = splat(first_gamma);
};

}  // namespace siplog::SIPLOG_TARGET
