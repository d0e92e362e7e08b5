#pragma once

#include "certify/allowances.hpp"
#include "cone/matrix_block.hpp"
#include "cone/perspective_cones.hpp"
#include "cone/second_order_cones.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The parts of a duality gap.
struct Gap {
  /// s . z over the cones without a logdet.
  Real plain{};
  /// sum S . Z - w m - w logdet(S Z / w), which is 0 just where S Z = w I; and sum w m.
  Real centring{};
  Real weights{};
  /// sum w logdet S
  Real logdets{};
};

/// All inequalities of a tile. Slacks s and multipliers z have an entry for each form. Near the point that
/// `scale` was given, a change ds of the slacks keeps their products if the multipliers change by -Phi ds.
class Cones {
 public:
  SIPLOG_STAGE Cones(const Forms& forms, Arena& arena)
      : forms_(forms),
        program_(forms.program),
        ratios_(arena.numbers(program_.linear)),
        inverses_(arena.numbers(program_.linear)),
        second_order_(forms, arena),
        perspectives_(forms, arena),
        block_arrays_(program_, arena) {}

  /// The number of products of a slack and a multiplier.
  [[nodiscard]] SIPLOG_STAGE double degree() const { return static_cast<double>(program_.centre.size()); }
  [[nodiscard]] SIPLOG_STAGE const PerspectiveCones& perspectives() const { return perspectives_; }
  /// Phi of a linear inequality.
  [[nodiscard]] SIPLOG_STAGE Real ratio(int form) const { return ratios_[form]; }

  /// `with_perspectives` false leaves out the exponential and power cones, until the next call.
  SIPLOG_LARGE_STAGE void scale(ConstRow s, ConstRow z, bool with_perspectives = true) {
    with_perspectives_ = with_perspectives;
    for (int r = program_.equalities; r < program_.linear; ++r) {
      inverses_[r] = 1 / s[r];
      ratios_[r] = z[r] * inverses_[r];
    }
    second_order_.scale(s, z);
    if (with_perspectives_) perspectives_.scale(s, z);
    for (int b = 0; b < blocks(); ++b) block(b).scale(s, z);
  }

  /// += M' Phi M, without the bordering forms
  SIPLOG_STAGE void add_hessian(NewtonMatrix& matrix) {
    for (int r = program_.bordering, count = 0; r < program_.linear; r += count) {
      if (r % 256 == 255) checkpoint();
      count = std::min(program_.alike[r], program_.linear - r);
      matrix.add_gram(program_.variables_of(r), forms_.slopes(r), count,
                      [&](int k) { return ratios_[r + k]; });
    }
    second_order_.add_hessian(matrix);
    if (with_perspectives_) perspectives_.add_hessian(matrix);
    for (int b = 0; b < blocks(); ++b) block(b).add_hessian(matrix);
  }

  /// z -= Phi ds, for the linear forms from `first` on and all others
  SIPLOG_LARGE_STAGE void subtract_response(int first, ConstRow ds, Row z) {
    for (int r = first; r < program_.linear; ++r) z[r] -= ratios_[r] * ds[r];
    second_order_.subtract_response(ds, z);
    if (with_perspectives_) perspectives_.subtract_response(ds, z);
    for (int b = 0; b < blocks(); ++b) block(b).subtract_response(ds, z);
  }

  /// The multipliers that the present slacks have at the optimum.
  SIPLOG_STAGE void aim_at_optimum(Row z) const {
    fill(z + program_.equalities, program_.constrained - program_.equalities, 0);
    for (int b = 0; b < blocks(); ++b) block(b).centre(block(b).weight(), z);
  }

  /// Those whose products with the present slacks are the target, less the products of ds and dz. dz has been
  /// multiplied by `trust`.
  SIPLOG_STAGE void centre(Real target, Real trust, ConstRow ds, ConstRow dz, Row z) {
    for (int r = program_.equalities; r < program_.linear; ++r)
      z[r] = (target - ds[r] * dz[r]) * inverses_[r];
    second_order_.centre(target, ds, dz, z);
    perspectives_.centre(target, trust, ds, dz, z);
    for (int b = 0; b < blocks(); ++b) {
      block(b).centre(max(target, block(b).weight()), z);
      block(b).subtract_second_order(ds, dz, z);
    }
  }

  /// The multipliers whose products with the present slacks are 1. `zeros` has one for each form.
  SIPLOG_STAGE void invert(ConstRow zeros, Row z) {
    for (int r = program_.equalities; r < program_.linear; ++r) z[r] = inverses_[r];
    second_order_.centre(splat(1), zeros, zeros, z);
    perspectives_.centre(splat(1), Real{}, zeros, zeros, z);
    for (int b = 0; b < blocks(); ++b) block(b).centre(splat(1), z);
  }

  /// The step to the boundary, up to `longest`. For the blocks it is found by trial factorisations, which
  /// halve a range of log(step / rest of the way).
  SIPLOG_LARGE_STAGE Real longest_step(ConstRow s, ConstRow ds, ConstRow z, ConstRow dz, double longest,
                                       int halvings) {
    Real inverse =
        max(splat(1 / longest), max(second_order_.inverse_step(s, ds), second_order_.inverse_step(z, dz)));
    for (int r = program_.equalities; r < program_.linear; ++r)
      inverse = max(inverse, max(-ds[r] * inverses_[r], -dz[r] / z[r]));
    const Real limit = 1 / max(inverse, perspectives_.inverse_step(ds, dz));
    const auto holds = [&](Real step) {
      Mask inside = all_lanes();
      for (int b = 0; b < blocks(); ++b)
        inside &= block(b).holds(s, ds, step, false) && block(b).holds(z, dz, step, true);
      return inside;
    };
    const Mask whole = holds(limit);
    Real step = whole ? limit : Real{};
    Real odds = splat(1);
    double factor = widest_odds;
    for (int k = 0; k < halvings && any(!whole); ++k) {
      const Real trial = limit * odds / (1 + odds);
      const Mask inside = holds(trial);
      step = inside && !whole ? trial : step;
      factor = std::sqrt(factor);
      odds *= inside ? splat(factor) : splat(1 / factor);
    }
    return step;
  }

  /// With `checked` it is NaN unless the multipliers lie in their cones, and Z has a margin.
  SIPLOG_LARGE_STAGE Gap gap(ConstRow s, ConstRow z, bool checked) {
    Gap gap{
        dot(s + program_.equalities, z + program_.equalities, program_.first_block() - program_.equalities)};
    if (checked)
      gap.plain =
          only_in(second_order_.hold(s) && second_order_.hold(z) && perspectives_.dual_hold(z), gap.plain);
    for (int b = 0; b < blocks(); ++b) {
      const ConeTables::Block& stated = program_.blocks[b];
      const Real product = dot(s + stated.first, z + stated.first, triangle(stated.order));
      const Real weight = block(b).weight();
      const Mask weighted = weight > 0;
      gap.plain += weighted ? Real{} : product;
      if (!checked && !any(weighted)) continue;
      const Real primal = block(b).logdet(s, splat(1), false);
      const Real dual =
          block(b).logdet(z, weighted ? splat(1 - (checked ? definite_margin : 0)) : splat(1), true);
      if (checked) gap.plain += 0 * (primal + dual);
      const Real order = splat(stated.order);
      gap.centring += weighted
                          ? product - weight * (primal + dual + order * (1 - log(positive_or(weight, order))))
                          : Real{};
      gap.weights += weight * order;
      gap.logdets += weighted ? weight * primal : Real{};
    }
    return gap;
  }

  /// Whether a block's multipliers are positive definite.
  SIPLOG_LARGE_STAGE Mask dual_block_holds(std::size_t b, ConstRow z) {
    return block(b).holds(z, z, Real{}, true);
  }

  SIPLOG_STAGE void invert_dual_blocks(ConstRow z, Row s) {
    for (int b = 0; b < blocks(); ++b) block(b).invert_multipliers(z, s);
  }

  /// Whether a block's slacks are positive definite.
  SIPLOG_STAGE Mask block_holds(std::size_t b, ConstRow s) { return block(b).holds(s, s, Real{}, false); }

  /// Whether the slacks lie in all cones but the linear ones.
  SIPLOG_LARGE_STAGE Mask hold(ConstRow s) {
    Mask inside = second_order_.hold(s) && perspectives_.hold(s);
    for (int b = 0; b < blocks(); ++b) inside &= block(b).holds(s, s, Real{}, false);
    return inside;
  }

 private:
  static constexpr double widest_odds = 1000;

  [[nodiscard]] SIPLOG_STAGE int blocks() const { return static_cast<int>(program_.blocks.size()); }
  [[nodiscard]] SIPLOG_STAGE MatrixBlock block(int b) const {
    return {forms_, program_.blocks[b], block_arrays_};
  }

  const Forms& forms_;
  const ConeTables& program_;

  /// No scaling is used after the stage that made it.
  bool with_perspectives_ = true;
  /// z / s and 1 / s
  Numbers ratios_;
  Numbers inverses_;
  SecondOrderCones second_order_;
  PerspectiveCones perspectives_;
  BlockArrays block_arrays_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
