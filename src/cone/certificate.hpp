#pragma once

#include "cone/newton_system.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The stopping test of the cone method, which makes the same promise as the loop's. The slope that the
/// multipliers leave is moved into them by the last Newton system, and what comes of that is checked against
/// the data.
class Certificate {
 public:
  SIPLOG_STAGE Certificate(const Forms& forms, Cones& cones, const Equilibration& units, NewtonSystem& system,
                           Arena& arena)
      : multipliers(forms.program, arena),
        forms_(forms),
        program_(forms.program),
        cones_(cones),
        units_(units),
        system_(system),
        terms_(arena.numbers(program_.forms())),
        gradient_terms_(arena.numbers(program_.elimination.size())) {}

  /// The lanes whose constraints hold and whose gap is below the goal. `values` are the forms at x.
  SIPLOG_LARGE_STAGE Mask test(const Numbers& x, const Numbers& values, const Numbers& z, Mask lanes,
                               Real goal, double tol) {
    feasible = lanes &= is_feasible(x, values, tol);
    sloping = lanes;
    if (!any(lanes)) return lanes;
    // Any feasible point is optimal for a constant f, and multipliers of 0 show that.
    Mask constant = program_.products.empty() ? all_lanes() : Mask{};
    for (int j = 0; j < x.size(); ++j) constant &= forms_.costs()[j] == 0;
    for (const ConeTables::Block& block : program_.blocks) constant &= forms_.data[block.weight] == 0;
    multipliers.z.assign(z);
    const Mask stationary = remove_slope(lanes && !constant, goal / tol);
    sloping = lanes && !constant && !stationary;
    const Gap parts = cones_.gap(values.data(), multipliers.z.data(), true);
    const Real products = sum_products(values);
    objective =
        forms_.data[program_.offset] + dot(forms_.costs(), x.data(), x.size()) + products - parts.logdets;
    Real rest = abs(sum_products(multipliers.ds));
    for (int r = 0; r < program_.linear; ++r) {
      const bool equality = r < program_.equalities;
      const Real missed = equality ? abs(values[r]) : max(-values[r], Real{});
      rest += (1 + price_of_multiplier) * missed * abs(multipliers.z[r]);
      if (!equality) rest = only_in(multipliers.z[r] >= -round_off_share * z[r], rest);
    }
    Real terms = abs(products) + abs(forms_.data[program_.offset]);
    for (int r = 0; r < program_.forms(); ++r) terms += abs(multipliers.z[r]) * terms_[r];
    gap = abs(parts.plain) + abs(parts.centring) + rest + 2 * std::numeric_limits<double>::epsilon() * terms;
    gap = constant ? Real{} : only_in(stationary, gap);
    for (int r = 0; r < program_.forms(); ++r) set(constant, multipliers.z[r], Real{});
    return lanes && (gap <= min(goal, promised_gap(tol, objective))) && (0 * objective == 0);
  }

  /// A linear form may miss by what a row without a price may. The other cones must hold.
  SIPLOG_LARGE_STAGE Mask is_feasible(const Numbers& x, const Numbers& values, double tol) {
    forms_.reduce_rows(x.data(), terms_.data(), [](Real a, Real b) { return abs(a * b); });
    for (int r = 0; r < program_.forms(); ++r) terms_[r] += abs(forms_.constants()[r]);
    Real extent{};
    for (int j = 0; j < x.size(); ++j) extent = max(abs(x[j] / units_.unit[j]), extent);
    Mask holds = cones_.hold(values.data());
    violation = Real{};
    for (int r = 0; r < program_.linear; ++r) {
      const Real least_size = vanishing_terms * min(extent, splat(1)) / units_.scale[r];
      const Real missed = r < program_.equalities ? abs(values[r]) : -values[r];
      // Without an interior, as in x >= 0 and sum x = 0, the terms fall with the miss. Such a row has a large
      // multiplier, so the gap prices that.
      const Real size = min(max(unpriced_share * terms_[r], least_size), splat(unpriced_share));
      holds &= missed <= max(tol * size, round_off_share * terms_[r]);
      if (r >= program_.equalities) violation = max(missed, violation);
    }
    return holds;
  }

  /// sum w p q
  [[nodiscard]] SIPLOG_STAGE Real sum_products(const Numbers& values) const {
    return sum_of(static_cast<int>(program_.products.size()), [&](int k) {
      const ConeTables::Product& product = program_.products[k];
      return forms_.data[product.weight] * values[product.p] * values[product.q];
    });
  }

  Direction multipliers;
  /// The lanes whose constraints held, and those of them that failed since their slope could not be moved.
  Mask feasible{};
  Mask sloping{};
  Real objective{};
  Real gap{};
  Real violation{};

 private:
  static constexpr int most_refinements = 5;

  /// Says where the gradient has become the round-off of its terms.
  SIPLOG_STAGE Mask remove_slope(Mask lanes, Real objective_size) {
    multipliers.dx.set_all(0);
    multipliers.ds.set_all(0);
    // The terms inside the gradient of a sum of squares are about sqrt(f f'').
    for (int j = 0; j < gradient_terms_.size(); ++j)
      gradient_terms_[j] =
          abs(forms_.costs()[j]) + sqrt(abs(system_.curvature(static_cast<int>(j))) * objective_size);
    forms_.reduce_columns(0, program_.forms(), multipliers.z.data(), gradient_terms_.data(),
                          [](Real a, Real b) { return abs(a * b); });
    for (int pass = 0;; ++pass) {
      system_.find_residual(multipliers);
      Mask stationary = all_lanes();
      for (int j = 0; j < gradient_terms_.size(); ++j)
        stationary &= abs(system_.residual(j)) <= round_off_share * gradient_terms_[j];
      if (pass == most_refinements || !any(lanes && !stationary)) return stationary;
      system_.correct(multipliers, lanes && !stationary);
      drop_round_off(forms_, units_, lanes && !stationary, multipliers.z);
    }
  }

  const Forms& forms_;
  const ConeTables& program_;
  Cones& cones_;
  const Equilibration& units_;
  NewtonSystem& system_;
  /// The sums of the magnitudes of the terms of each form, and of the gradient's.
  Numbers terms_;
  Numbers gradient_terms_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
