#pragma once

#include "cone/newton_system.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Turns multipliers that grow without limit into a proof of infeasibility: y in the dual cones with M'y = 0
/// and b'y < 0. Each entry of M'y has to be the round-off of its own terms, as in the barrier method.
///
/// The user's linear rows, blocks and second-order cones take part. A cone's multipliers bound its row from
/// below by an affine function, so the sum of the rows is at least -b'y everywhere.
class FarkasProof {
 public:
  SIPLOG_STAGE FarkasProof(const Forms& forms, Cones& cones, const Equilibration& units, NewtonSystem& system,
                           Arena& arena)
      : trial_(forms.program, arena),
        forms_(forms),
        program_(forms.program),
        cones_(cones),
        units_(units),
        system_(system),
        weights_(arena.numbers(program_.forms())),
        slacks_(arena.numbers(program_.forms())),
        terms_(arena.numbers(program_.elimination.size())),
        kept_(arena.numbers(program_.forms())) {}

  /// Returns the lanes that it proves infeasible. The cones' scaling and the system's factors are lost.
  SIPLOG_LARGE_STAGE Mask find(const Numbers& x, const Numbers& s, const Numbers& z, Mask lanes) {
    take_weights(s, z);
    Mask proved{};
    for (int pass = 0; pass < most_projections && any(lanes); ++pass) {
      const Mask stationary = project(lanes);
      const Mask positive = is_contradiction(x);
      const Mask inside = reweigh(pass < damped_projections ? lanes && positive : Mask{});
      const Mask found = lanes && stationary && inside && positive;
      if (any(found)) copy(found, trial_.z.data(), program_.forms(), kept_.data());
      proved |= found;
      lanes &= positive && !found;
    }
    return proved;
  }

  /// In the lanes that were proved.
  [[nodiscard]] SIPLOG_STAGE const Numbers& multipliers() const { return kept_; }

 private:
  static constexpr int most_projections = 6;
  /// After these, a cone or block that a projection has left takes no part.
  static constexpr int damped_projections = 3;
  static constexpr int most_refinements = 6;
  /// A multiplier that a projection cuts to this share belongs to no proof.
  static constexpr double vanishing_share = 0.02;
  /// Most multipliers are far below the largest, and what stands in for a lost pivot has to be below their
  /// squares.
  static constexpr double typical_square = 1e-6;
  /// The weight of a row that has been dropped.
  static constexpr double no_weight = 1e-100;

  /// The largest multiplier becomes 1 in the forms' units. A projection moves each in proportion to its
  /// square.
  SIPLOG_STAGE void take_weights(const Numbers& s, const Numbers& z) {
    Real largest{};
    for (int r = 0; r < program_.constrained; ++r)
      largest = program_.is_stated[r] != 0 ? max(abs(z[r] / units_.scale[r]), largest) : largest;
    for (int r = 0; r < program_.forms(); ++r)
      weights_[r] = program_.is_stated[r] != 0 ? z[r] / largest : Real{};
    const int first = program_.first_block();
    copy(s + first, program_.constrained - first, slacks_ + first);
  }

  /// Says where the slope has become the round-off of its terms.
  SIPLOG_STAGE Mask project(Mask lanes) {
    trial_.z.assign(weights_);
    for (int r = program_.equalities; r < program_.linear; ++r) {
      trial_.ds[r] = max(weights_[r], splat(no_weight));
      slacks_[r] = 1 / trial_.ds[r];
    }
    copy(weights_ + program_.linear, program_.forms() - program_.linear, trial_.ds + program_.linear);
    for (const ConeTables::Cone& cone : program_.cones) {
      Row z = trial_.ds.data();
      set(z[cone.first] == 0, z[cone.first], splat(no_weight));
      const Real share = 1 / hyperbolic(cone, z, z);
      for (int r = cone.first; r < cone.end; ++r) slacks_[r] = (r == cone.first ? share : -share) * z[r];
    }
    cones_.invert_dual_blocks(weights_.data(), slacks_.data());
    cones_.scale(slacks_.data(), trial_.ds.data(), false);
    system_.factor(splat(typical_square), false);
    trial_.dx.set_all(0);
    Mask stationary{};
    for (int pass = 0;; ++pass) {
      // Only the multipliers matter, so each pass starts from no change of the forms.
      trial_.ds.set_all(0);
      system_.find_residual(trial_, 0);
      if (pass > 0) stationary = is_stationary();
      if (pass == most_refinements || !any(lanes && !stationary)) return stationary;
      system_.correct(trial_, lanes && !stationary);
      drop_round_off(forms_, units_, lanes && !stationary, trial_.z);
      for (int r = program_.equalities; r < program_.linear; ++r) set(weights_[r] == 0, trial_.z[r], Real{});
      for (const ConeTables::Cone& cone : program_.cones) {
        for (int r = cone.first; r < cone.end; ++r) set(weights_[cone.first] == 0, trial_.z[r], Real{});
      }
    }
  }

  SIPLOG_STAGE Mask is_stationary() {
    terms_.set_all(0);
    forms_.reduce_columns(0, program_.constrained, trial_.z.data(), terms_.data(),
                          [](Real a, Real b) { return abs(a * b); });
    Mask stationary = all_lanes();
    for (int j = 0; j < terms_.size(); ++j)
      stationary &= abs(system_.residual(j)) <= round_off_share * terms_[j];
    return stationary;
  }

  /// -b'y has to pass the round-off of all terms at x.
  SIPLOG_STAGE Mask is_contradiction(const Numbers& x) {
    Real value{};
    Real size = sum_of(x.size(), [&](int j) { return terms_[j] * abs(x[j]); });
    for (int r = 0; r < program_.constrained; ++r) {
      value -= trial_.z[r] * forms_.constants()[r];
      size += abs(trial_.z[r] * forms_.constants()[r]);
    }
    return value >
           (contradicting_roundings * std::numeric_limits<double>::epsilon() + round_off_share) * size;
  }

  /// Moves the weights of a cone or a block towards a projection that has left it, as a damped Newton method
  /// would; or else to 0. `holds` tests multipliers.
  template <class Holds>
  SIPLOG_STAGE void approach(int first, int end, Mask lanes, Mask damped, Holds holds) {
    // The step keeps this share of its length from the boundary.
    constexpr double margin = 0.2;
    const auto along = [&](int r, double share) { return weights_[r] + share * (trial_.z[r] - weights_[r]); };
    constexpr double shares[]{0.8, 0.6, 0.4, 0.2, 0.1};
    for (const double share : shares) {
      if (!any(lanes && damped)) break;
      for (int r = first; r < end; ++r) trial_.ds[r] = along(r, share);
      const Mask inside = lanes && damped && holds(trial_.ds.data());
      for (int r = first; r < end; ++r) set(inside, weights_[r], along(r, (1 - margin) * share));
      lanes &= !inside;
    }
    for (int r = first; r < end; ++r) set(lanes, weights_[r], Real{});
  }

  /// Sets the weights of the next projection, without the rows, cones and blocks that this one has all but
  /// removed. Returns the lanes in which none has left its cone.
  SIPLOG_STAGE Mask reweigh(Mask damped) {
    Mask inside = all_lanes();
    for (int r = program_.equalities; r < program_.linear; ++r) {
      inside &= trial_.z[r] >= 0;
      set(trial_.z[r] < vanishing_share * weights_[r], weights_[r], Real{});
    }
    for (const ConeTables::Cone& cone : program_.cones) {
      const auto holds = [&](ConstRow z) { return (z[cone.first] >= 0) && (hyperbolic(cone, z, z) >= 0); };
      const Mask held = holds(trial_.z.data());
      const Mask vanishes = trial_.z[cone.first] < vanishing_share * weights_[cone.first];
      inside &= held;
      for (int r = cone.first; r < cone.end; ++r) set(vanishes, weights_[r], Real{});
      approach(cone.first, cone.end, !held && !vanishes, damped, holds);
    }
    for (int b = 0; b < std::ssize(program_.blocks); ++b) {
      const ConeTables::Block& block = program_.blocks[b];
      const auto holds = [&](ConstRow z) { return cones_.dual_block_holds(b, z); };
      const int end = block.first + triangle(block.order);
      const Mask left = !holds(trial_.z.data()) && (weights_[block.first] != 0);
      // The slacks are the weights' inverse, so this is the mean of the projection's relative eigenvalues.
      const Mask vanishes = left && (dot(slacks_ + block.first, trial_.z + block.first, end - block.first) <
                                     vanishing_share * block.order);
      inside &= !left;
      for (int r = block.first; r < end; ++r) set(vanishes, weights_[r], Real{});
      approach(block.first, end, left && !vanishes, damped, holds);
    }
    return inside;
  }

  Direction trial_;
  const Forms& forms_;
  const ConeTables& program_;
  Cones& cones_;
  const Equilibration& units_;
  NewtonSystem& system_;

  /// The multipliers that a projection starts from, and slacks that give them their weights in it.
  Numbers weights_;
  Numbers slacks_;
  /// The sums of the magnitudes of the terms of M'y.
  Numbers terms_;
  Numbers kept_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
