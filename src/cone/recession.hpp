#pragma once

#include "cone/iterate.hpp"
#include "cone/newton_system.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Turns steps that grow without limit into a ray along which every form stays in its cone and the objective
/// falls. A rate counts as 0 if it is the round-off of its own terms, as in the barrier method.
class RecessionProof {
 public:
  SIPLOG_STAGE RecessionProof(const Forms& forms, Cones& cones, const Equilibration& units,
                              NewtonSystem& system, Arena& arena)
      : forms_(forms),
        program_(forms.program),
        cones_(cones),
        units_(units),
        system_(system),
        trial_(arena.numbers(program_.elimination.size())),
        ray_(arena.numbers(trial_.size())),
        far_(arena.numbers(program_.forms())),
        rates_(arena.numbers(far_.size())),
        terms_(arena.numbers(far_.size())),
        aims_(arena.numbers(far_.size())),
        by_form_(arena.numbers(program_.only_squares ? 0 : 2 * far_.size())),
        by_place_(arena.numbers(program_.only_squares ? 0 : 2 * trial_.size())) {}

  /// The largest entry of x, in the variables' units.
  [[nodiscard]] SIPLOG_STAGE Real extent(const Numbers& x) const {
    Real largest{};
    for (int j = 0; j < x.size(); ++j) largest = max(abs(x[j] / units_.unit[j]), largest);
    return largest;
  }

  /// Returns the lanes that have a ray, which the last direction suggests. The cones' scaling, the system's
  /// factors and that direction are lost.
  SIPLOG_LARGE_STAGE Mask find(const Iterate& at, Real first_extent, Mask lanes, Direction& direction) {
    trial_.assign(direction.dx);
    far_.assign(at.s);
    reach_ = max(extent(at.x), first_extent);
    Mask proved = keep_rays(lanes);
    for (int round = 0; round < most_rounds; ++round) {
      lanes = go_farther(lanes && !proved, first_extent);
      if (!any(lanes)) break;
      factor(at.z, 1 / (first_extent * reach_), direction);
      aims_.set_all(0);
      for (int pass = 0; pass < passes && any(lanes); ++pass) {
        system_.damp(trial_, aims_.data(), direction);
        if (pass == 0) continue;
        const Mask found = keep_rays(lanes);
        proved |= found;
        lanes &= !(found && aim_inwards());
      }
      lanes &= !proved;
    }
    return proved;
  }

  /// In the lanes that have one.
  [[nodiscard]] SIPLOG_STAGE const Numbers& ray() const { return ray_; }

 private:
  static constexpr int most_rounds = 3;
  static constexpr int passes = 4;
  /// A round takes the slacks at most so many times as far as the start, and gives up unless it gains a
  /// factor.
  static constexpr double farthest = 1e11;
  static constexpr double least_gain = 10;
  /// A bounded variable has to stand exactly still.
  static constexpr double negligible_share = 1e-13;

  /// Moves the slacks along the trial, half as far as their cones allow. Returns the lanes that gained.
  SIPLOG_STAGE Mask go_farther(Mask lanes, Real first_extent) {
    constexpr double shrinkage = 8;
    forms_.multiply(trial_.data(), rates_.data());
    const Real unit_length = 1 / extent(trial_);
    Mask gained{};
    lanes &= is_finite(farthest * first_extent);
    for (Real reach = farthest * first_extent; any(lanes &= reach > least_gain * reach_);
         reach *= 1 / shrinkage) {
      Mask inside = lanes;
      for (int r = program_.equalities; r < program_.constrained; ++r)
        terms_[r] = far_[r] + (reach * unit_length) * rates_[r];
      for (int r = program_.equalities; r < program_.linear; ++r) inside &= terms_[r] > 0;
      if (any(inside)) inside &= cones_.hold(terms_.data());
      if (!any(inside)) continue;
      for (int r = program_.equalities; r < program_.constrained; ++r)
        set(inside, far_[r], 0.5 * (far_[r] + terms_[r]));
      set(inside, reach_, reach);
      gained |= inside;
      lanes &= !inside;
    }
    return gained;
  }

  /// The barrier's Hessian far out is large for the forms that have stayed behind, and tiny for those that
  /// have grown. A proximal term of this weight lies between the two.
  SIPLOG_STAGE void factor(const Numbers& z, Real weight, Direction& work) {
    work.ds.set_all(0);
    cones_.scale(far_.data(), z.data());
    cones_.invert(work.ds.data(), work.z.data());
    cones_.scale(far_.data(), work.z.data());
    for (int j = 0; j < work.dx.size(); ++j) work.dx[j] = weight / square(units_.unit[j]);
    system_.factor(weight, true, &work.dx);
  }

  /// A row that stands still is better off just inside, where its rate needs no allowance. Returns the lanes
  /// in which all rows are.
  SIPLOG_STAGE Mask aim_inwards() {
    constexpr double share_of_allowance = 0.1;
    forms_.multiply(trial_.data(), rates_.data());
    Mask inside = all_lanes();
    for (int r = program_.equalities; r < program_.linear; ++r) {
      aims_[r] = share_of_allowance * ray_round_off * terms_[r];
      inside &= rates_[r] >= 0.1 * aims_[r];
    }
    return inside;
  }

  SIPLOG_LARGE_STAGE Mask keep_rays(Mask lanes) {
    const Real negligible = negligible_share * extent(trial_);
    for (int j = 0; j < trial_.size(); ++j)
      set(abs(trial_[j]) < negligible * units_.unit[j], trial_[j], Real{});
    lanes &= is_ray();
    copy(lanes, trial_.data(), ray_.size(), ray_.data());
    return lanes;
  }

  SIPLOG_STAGE Mask is_ray() {
    forms_.multiply(trial_.data(), rates_.data());
    forms_.reduce_rows(trial_.data(), terms_.data(), [](Real a, Real b) { return abs(a * b); });
    Mask holds = all_lanes();
    for (int r = 0; r < program_.forms(); ++r) {
      holds &= is_finite(terms_[r]);
      set(abs(rates_[r]) <= ray_round_off * terms_[r], rates_[r], Real{});
    }
    holds &= stand_still(0, program_.equalities);
    for (int r = program_.equalities; r < program_.linear; ++r) holds &= rates_[r] >= 0;
    for (const ConeTables::Cone& cone : program_.cones) {
      const Mask inside = cone.of_squares > 0 ? Mask{}
                                              : hyperbolic(cone, rates_.data(), rates_.data()) >
                                                    ray_round_off * square(terms_[cone.first]);
      holds &= (rates_[cone.first] >= 0) &&
               (inside || stand_still(cone.first + std::max(cone.heads, 1), cone.end));
    }
    for (const ConeTables::Perspective& cone : program_.perspectives) {
      ConstRow e = rates_ + cone.first;
      holds &= (e[0] >= 0) && (cone.exponent == 0 ? e[1] == 0 : e[1] >= 0) && (e[2] <= 0);
    }
    Mask logdet_grows{};
    for (int b = 0; b < std::ssize(program_.blocks) && any(holds); ++b) {
      const ConeTables::Block& block = program_.blocks[b];
      logdet_grows |= (forms_.data[block.weight] > 0) && moves_clearly(block);
      holds &= is_semidefinite(b);
    }
    const int size = trial_.size();
    const Real fall = -dot(forms_.costs(), trial_.data(), size);
    const Real terms = sum_of(size, [&](int j) { return abs(forms_.costs()[j] * trial_[j]); });
    return holds && products_stand_still() &&
           ((fall > clear_rate * terms) || (logdet_grows && (abs(fall) <= ray_round_off * terms)));
  }

  [[nodiscard]] SIPLOG_STAGE Mask stand_still(int first, int end) const {
    Mask still = all_lanes();
    for (int r = first; r < end; ++r) still &= rates_[r] == 0;
    return still;
  }

  [[nodiscard]] SIPLOG_STAGE Mask moves_clearly(const ConeTables::Block& block) const {
    Mask moves{};
    for (int i = 0; i < block.order; ++i) {
      const int r = block.first + packed(i, i, block.order);
      moves |= rates_[r] > clear_rate * terms_[r];
    }
    return moves;
  }

  /// The rates of its diagonal are lost.
  SIPLOG_STAGE Mask is_semidefinite(int b) {
    const ConeTables::Block& block = program_.blocks[b];
    for (int i = 0; i < block.order; ++i) {
      Mask empty = all_lanes();
      for (int j = 0; j < block.order; ++j)
        empty &= rates_[block.first + packed(std::min(i, j), std::max(i, j), block.order)] == 0;
      const int r = block.first + packed(i, i, block.order);
      rates_[r] += empty ? splat(1) : ray_round_off * terms_[r];
    }
    return cones_.block_holds(b, rates_.data());
  }

  /// The gradient of their sum must not change along the ray.
  SIPLOG_STAGE Mask products_stand_still() {
    if (program_.only_squares) return stand_still(program_.constrained, program_.forms());
    by_form_.set_all(0);
    const Row slopes = by_form_.data();
    const Row sizes = by_form_ + program_.forms();
    const auto add = [&](int own, int other, Real weight) {
      slopes[own] += weight * rates_[other];
      sizes[own] += abs(weight) * terms_[other];
    };
    for (const ConeTables::Product& product : program_.products) {
      add(product.p, product.q, forms_.data[product.weight]);
      add(product.q, product.p, forms_.data[product.weight]);
    }
    by_place_.set_all(0);
    const Row change = by_place_.data();
    const Row terms = by_place_ + trial_.size();
    forms_.add_transposed(program_.constrained, program_.forms(), slopes, change);
    forms_.reduce_columns(program_.constrained, program_.forms(), sizes, terms,
                          [](Real a, Real b) { return abs(a * b); });
    Mask still = all_lanes();
    for (int j = 0; j < trial_.size(); ++j) still &= abs(change[j]) <= ray_round_off * terms[j];
    return still;
  }

  const Forms& forms_;
  const ConeTables& program_;
  Cones& cones_;
  const Equilibration& units_;
  NewtonSystem& system_;
  Numbers trial_;
  Numbers ray_;
  /// Slacks far along it, and the extent of their x.
  Numbers far_;
  Real reach_{};
  /// Of each form along the trial: its rate, and the sum of its terms' magnitudes.
  Numbers rates_;
  Numbers terms_;
  /// The rates to which forms are damped.
  Numbers aims_;
  /// Work space for products of two different forms.
  Numbers by_form_;
  Numbers by_place_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
