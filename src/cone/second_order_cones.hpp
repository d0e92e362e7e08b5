#pragma once

#include "cone/forms.hpp"
#include "cone/newton_matrix.hpp"

namespace siplog::SIPLOG_TARGET::cone {

inline Real tail_product(const ConeProgram::Cone& cone, ConstRow a, ConstRow b) {
  return dot(a + cone.first + 1, b + cone.first + 1, cone.end - cone.first - 1);
}

/// a'J b, where J is diag(1, -I)
inline Real hyperbolic(const ConeProgram::Cone& cone, ConstRow a, ConstRow b) {
  return a[cone.first] * b[cone.first] - tail_product(cone, a, b);
}

/// Nesterov and Todd's scaling W = eta [w0, w1'; w1, I + w1 w1' / (1 + w0)], for which W z = W^-1 s, and
/// Phi = W^-2. Cones says what each member does.
class SecondOrderCones {
 public:
  explicit SecondOrderCones(const Forms& forms)
      : forms_(forms),
        cones_(forms.program.cones),
        w_(cones_.empty() ? 0 : cones_.back().end),
        scaled_(w_.size()),
        first_(w_.size()),
        second_(w_.size()),
        eta_(cones_.size()),
        by_place_(forms.program.elimination.size()),
        gathered_(by_place_.size()) {}

  void scale(ConstRow s, ConstRow z) {
    for (std::size_t c = 0; c < cones_.size(); ++c) {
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
  void add_hessian(NewtonMatrix& matrix) {
    for (std::size_t c = 0; c < cones_.size(); ++c) {
      const Cone& cone = cones_[c];
      const Real weight = 1 / (eta_[c] * eta_[c]);
      for (int r = cone.first; r < cone.end; ++r) first_[r] = r == cone.first ? w_[r] : -w_[r];
      for (int r = cone.first, count = 0; r < cone.end; r += count) {
        count = std::min(forms_.program.alike[r], cone.end - r);
        matrix.add_gram(forms_.program.variables_of(r), forms_.slopes(r), count,
                        [&](int k) { return r + k == cone.first ? -weight : weight; });
      }
      forms_.add_transposed(cone.first, cone.end, first_.data(), by_place_.data());
      for (std::size_t k = 0; k < cone.variables.size(); ++k)
        gathered_[k] = std::exchange(by_place_[cone.variables[k]], Real{});
      matrix.add_outer(cone.variables, gathered_.data(), 2 * weight);
    }
  }

  void subtract_response(ConstRow ds, Row z) const {
    for (std::size_t c = 0; c < cones_.size(); ++c) {
      const Cone& cone = cones_[c];
      const Real weight = 1 / (eta_[c] * eta_[c]);
      const Real along = 2 * hyperbolic(cone, w_.data(), ds);
      z[cone.first] -= weight * (along * w_[cone.first] - ds[cone.first]);
      for (int r = cone.first + 1; r < cone.end; ++r) z[r] -= weight * (ds[r] - along * w_[r]);
    }
  }

  // W^-1 u, where (W z) o u = target e - (W^-1 ds) o (W dz)
  void centre(Real target, ConstRow ds, ConstRow dz, Row z) {
    for (std::size_t c = 0; c < cones_.size(); ++c) {
      const Cone& cone = cones_[c];
      const int head = cone.first;
      const Real inverse = 1 / eta_[c];
      boost(cone, -1, inverse, ds, first_.data());
      boost(cone, 1, eta_[c], dz, second_.data());
      const Real product = dot(&first_[head], &second_[head], cone.end - head);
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
  [[nodiscard]] Real inverse_step(ConstRow v, ConstRow dv) const {
    Real inverse{};
    for (const Cone& cone : cones_) {
      const Real own = hyperbolic(cone, v, v);
      const Real mixed = hyperbolic(cone, v, dv);
      inverse =
          max(inverse, (sqrt(max(mixed * mixed - own * hyperbolic(cone, dv, dv), Real{})) - mixed) / own);
    }
    return inverse;
  }

  [[nodiscard]] Mask hold(ConstRow v) const {
    Mask inside = all_lanes();
    for (const Cone& cone : cones_) inside &= (v[cone.first] >= 0) & (hyperbolic(cone, v, v) >= 0);
    return inside;
  }

 private:
  using Cone = ConeProgram::Cone;

  /// out = factor (W / eta)^sign v
  void boost(const Cone& cone, double sign, Real factor, ConstRow v, Row out) const {
    const Real along = tail_product(cone, w_.data(), v);
    const Real share = sign * v[cone.first] + along / (1 + w_[cone.first]);
    out[cone.first] = factor * (w_[cone.first] * v[cone.first] + sign * along);
    for (int r = cone.first + 1; r < cone.end; ++r) out[r] = factor * (v[r] + share * w_[r]);
  }

  const Forms& forms_;
  const std::vector<Cone>& cones_;
  std::vector<Real> w_;
  /// W z
  std::vector<Real> scaled_;
  std::vector<Real> first_;
  std::vector<Real> second_;
  std::vector<Real> eta_;
  std::vector<Real> by_place_;
  std::vector<Real> gathered_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
