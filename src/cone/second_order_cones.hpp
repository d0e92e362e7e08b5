#pragma once

#include "cone/forms.hpp"
#include "cone/newton_matrix.hpp"

namespace siplog::SIPLOG_TARGET::cone {

SIPLOG_STAGE Real tail_product(const ConeTables::Cone& cone, ConstRow a, ConstRow b) {
  return dot(a + cone.first + 1, b + cone.first + 1, cone.end - cone.first - 1);
}

/// a'J b, where J is diag(1, -I)
SIPLOG_STAGE Real hyperbolic(const ConeTables::Cone& cone, ConstRow a, ConstRow b) {
  return a[cone.first] * b[cone.first] - tail_product(cone, a, b);
}

/// Nesterov and Todd's scaling W = eta [w0, w1'; w1, I + w1 w1' / (1 + w0)], for which W z = W^-1 s, and
/// Phi = W^-2. Cones says what each member does.
class SecondOrderCones {
 public:
  SIPLOG_STAGE SecondOrderCones(const Forms& forms, Arena& arena)
      : forms_(forms),
        cones_(forms.program.cones),
        w_(arena.numbers(cones_.empty() ? 0 : cones_.back().end)),
        scaled_(arena.numbers(w_.size())),
        first_(arena.numbers(w_.size())),
        second_(arena.numbers(w_.size())),
        eta_(arena.numbers(std::ssize(cones_))),
        by_place_(arena.numbers(cones_.empty() ? 0 : forms.program.elimination.size())),
        gathered_(arena.numbers(by_place_.size())) {}

  SIPLOG_STAGE void scale(ConstRow s, ConstRow z) {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Cone& cone = cones_[c];
      const Real primal = sqrt(hyperbolic(cone, s, s));
      const Real dual = sqrt(hyperbolic(cone, z, z));
      const Real share =
          inverse_sqrt(2 + 2 * dot(s + cone.first, z + cone.first, cone.end - cone.first) / (primal * dual));
      const Real of_s = share / primal;
      const Real of_z = share / dual;
      w_[cone.first] = of_s * s[cone.first] + of_z * z[cone.first];
      for (int r = cone.first + 1; r < cone.end; ++r) w_[r] = of_s * s[r] - of_z * z[r];
      eta_[c] = sqrt(primal / dual);
      boost(cone, 1, eta_[c], z, scaled_.data());
    }
  }

  // Phi = (2 Jw w'J - J) / eta^2
  SIPLOG_STAGE void add_hessian(NewtonMatrix& matrix) {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Cone& cone = cones_[c];
      const Real weight = 1 / (eta_[c] * eta_[c]);
      for (int r = cone.first; r < cone.end; ++r) first_[r] = r == cone.first ? w_[r] : -w_[r];
      for (int r = cone.first, count = 0; r < cone.end; r += count) {
        count = std::min(forms_.program.alike[r], cone.end - r);
        matrix.add_gram(forms_.program.variables_of(r), forms_.slopes(r), count,
                        [&](int k) { return r + k == cone.first ? -weight : weight; });
      }
      forms_.add_transposed(cone.first, cone.end, first_.data(), by_place_.data());
      for (int k = 0; k < std::ssize(cone.variables); ++k)
        gathered_[k] = std::exchange(by_place_[cone.variables[k]], Real{});
      matrix.add_outer(cone.variables, gathered_.data(), 2 * weight);
    }
  }

  SIPLOG_STAGE void subtract_response(ConstRow ds, Row z) const {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Cone& cone = cones_[c];
      const Real weight = 1 / (eta_[c] * eta_[c]);
      const Real along = 2 * hyperbolic(cone, w_.data(), ds);
      z[cone.first] -= weight * (along * w_[cone.first] - ds[cone.first]);
      for (int r = cone.first + 1; r < cone.end; ++r) z[r] -= weight * (ds[r] - along * w_[r]);
    }
  }

  // W^-1 u, where (W z) o u = target e - (W^-1 ds) o (W dz)
  SIPLOG_STAGE void centre(Real target, ConstRow ds, ConstRow dz, Row z) {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Cone& cone = cones_[c];
      const int head = cone.first;
      const Real inverse = 1 / eta_[c];
      boost(cone, -1, inverse, ds, first_.data());
      boost(cone, 1, eta_[c], dz, second_.data());
      const Real product = dot(first_ + head, second_ + head, cone.end - head);
      for (int r = head + 1; r < cone.end; ++r)
        first_[r] = -(first_[head] * second_[r] + second_[head] * first_[r]);
      first_[head] = target - product;
      second_[head] =
          hyperbolic(cone, scaled_.data(), first_.data()) / hyperbolic(cone, scaled_.data(), scaled_.data());
      const Real share = 1 / scaled_[head];
      for (int r = head + 1; r < cone.end; ++r) second_[r] = (first_[r] - second_[head] * scaled_[r]) * share;
      boost(cone, -1, inverse, second_.data(), z);
    }
  }

  /// 1 over the longest step; 0 if there is no limit.
  [[nodiscard]] SIPLOG_STAGE Real inverse_step(ConstRow v, ConstRow dv) const {
    Real inverse{};
    for (const Cone& cone : cones_) {
      const Real own = hyperbolic(cone, v, v);
      const Real mixed = hyperbolic(cone, v, dv);
      inverse =
          max(inverse, (sqrt(max(mixed * mixed - own * hyperbolic(cone, dv, dv), Real{})) - mixed) / own);
    }
    return inverse;
  }

  [[nodiscard]] SIPLOG_STAGE Mask hold(ConstRow v) const {
    Mask inside = all_lanes();
    for (const Cone& cone : cones_) inside &= (v[cone.first] >= 0) && (hyperbolic(cone, v, v) >= 0);
    return inside;
  }

 private:
  using Cone = ConeTables::Cone;

  /// out = factor (W / eta)^sign v
  SIPLOG_STAGE void boost(const Cone& cone, double sign, Real factor, ConstRow v, Row out) const {
    const Real along = tail_product(cone, w_.data(), v);
    const Real share = sign * v[cone.first] + along / (1 + w_[cone.first]);
    out[cone.first] = factor * (w_[cone.first] * v[cone.first] + sign * along);
    for (int r = cone.first + 1; r < cone.end; ++r) out[r] = factor * (v[r] + share * w_[r]);
  }

  const Forms& forms_;
  std::span<const Cone> cones_;
  Numbers w_;
  /// W z
  Numbers scaled_;
  Numbers first_;
  Numbers second_;
  Numbers eta_;
  Numbers by_place_;
  Numbers gathered_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
