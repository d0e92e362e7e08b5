#pragma once

#include "cone/forms.hpp"
#include "cone/newton_matrix.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The exponential and power cones s_3 <= P(s_1, s_2) = s_2 h(s_1 / s_2). Cones says what each member does.
///
/// Each is three inequalities with their own multipliers: s_1 >= 0 with p_1, s_2 >= 0 with p_2, and the room
/// P - s_3 >= 0 with w. So z = w a + (p_1, p_2, 0), where a is the gradient of the room. Newton's method on
/// those gives Phi = (w / room) a a' + w k v v' + diag(p / s), where -k v v' is the Hessian of P and v =
/// (1/s_1, -1/s_2, 0). A step moves all six quantities linearly, so it needs no search, and s_3 and z follow
/// from them.
class PerspectiveCones {
 public:
  SIPLOG_STAGE PerspectiveCones(const Forms& forms, Arena& arena)
      : forms_(forms),
        cones_(forms.program.perspectives),
        points_(arena.numbers(Point::size * std::ssize(cones_))),
        by_place_(arena.numbers(cones_.empty() ? 0 : forms.program.elimination.size())),
        column_(arena.numbers(cones_.empty() ? 0 : cones_.back().first + 3)),
        gathered_(arena.numbers(by_place_.size())) {}

  /// Sets s_3 and z so that each of the three products is `product`. s_3 comes as the least room.
  SIPLOG_STAGE void place_at_centre(Real product, Row s, Row z) const {
    for (const Cone& cone : cones_) {
      const int r = cone.first;
      for (int k = r; k < r + 2; ++k) {
        if (forms_.program.variables_of(k).empty()) s[k] = positive_or(forms_.constants()[k], s[k]);
      }
      const Surface at = surface(cone, s[r], s[r + 1]);
      const Real room = max(s[r + 2], s[r] * at.slopes[0]);
      s[r + 2] = at.height - room;
      z[r + 2] = -product / room;
      for (int i = 0; i < 2; ++i) z[r + i] = product / room * at.slopes[i] + product / s[r + i];
    }
  }

  SIPLOG_STAGE void scale(ConstRow s, ConstRow z) {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const int r = cones_[c].first;
      const Surface at = surface(cones_[c], s[r], s[r + 1]);
      Point own;
      own.w = -z[r + 2];
      own.room = max(at.height - s[r + 2], epsilon * abs(s[r + 2]));
      own.inverse_room = 1 / own.room;
      own.bend = own.w * at.bend;
      for (int i = 0; i < 2; ++i) {
        own.a[i] = at.slopes[i];
        own.inverse[i] = 1 / s[r + i];
        own.p[i] = max(z[r + i] - own.w * at.slopes[i], epsilon * abs(z[r + i]));
      }
      own.store(points_ + c * Point::size);
    }
  }

  SIPLOG_STAGE void add_hessian(NewtonMatrix& matrix) {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      if (c % 256 == 255) checkpoint();
      const Point at = Point::load(points_ + c * Point::size);
      const int r = cones_[c].first;
      add_outer(cones_[c], {at.a[0], at.a[1], splat(-1)}, at.w * at.inverse_room, matrix);
      const bool both_vary =
          !forms_.program.variables_of(r).empty() && !forms_.program.variables_of(r + 1).empty();
      if (both_vary) add_outer(cones_[c], {at.inverse[0], -at.inverse[1], Real{}}, at.bend, matrix);
      for (int i = 0; i < 2; ++i) {
        const Real weight = at.inverse[i] * (both_vary ? at.p[i] : at.p[i] + at.bend * at.inverse[i]);
        matrix.add_outer(forms_.program.variables_of(r + i), forms_.slopes(r + i), weight);
      }
    }
  }

  SIPLOG_STAGE void subtract_response(ConstRow ds, Row z) const {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Point at = Point::load(points_ + c * Point::size);
      const int r = cones_[c].first;
      const Real along = at.w * at.inverse_room * at.change_of_room(ds + r);
      const Real across = at.bend * at.change_of_ratio(ds + r);
      z[r] -= along * at.a[0] + at.inverse[0] * (at.p[0] * ds[r] + across);
      z[r + 1] -= along * at.a[1] + at.inverse[1] * (at.p[1] * ds[r + 1] - across);
      z[r + 2] += along;
    }
  }

  /// dz has been multiplied by `trust`.
  SIPLOG_STAGE void centre(Real target, Real trust, ConstRow ds, ConstRow dz, Row z) const {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Point at = Point::load(points_ + c * Point::size);
      const int r = cones_[c].first;
      const Real w = (target + dz[r + 2] * at.change_of_room(ds + r)) * at.inverse_room;
      for (int i = 0; i < 2; ++i)
        z[r + i] =
            w * at.a[i] + (target - at.change_of_p(i, ds + r, dz + r, trust) * ds[r + i]) * at.inverse[i];
      z[r + 2] = -w;
    }
  }

  /// 1 over the longest step; 0 if there is no limit.
  [[nodiscard]] SIPLOG_STAGE Real inverse_step(ConstRow ds, ConstRow dz) const {
    Real inverse{};
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Point at = Point::load(points_ + c * Point::size);
      const int r = cones_[c].first;
      inverse = max(inverse, max(-at.change_of_room(ds + r) * at.inverse_room, dz[r + 2] / at.w));
      for (int i = 0; i < 2; ++i)
        inverse = max(
            inverse, max(-ds[r + i] * at.inverse[i], -at.change_of_p(i, ds + r, dz + r, splat(1)) / at.p[i]));
    }
    return inverse;
  }

  /// After a linear step of s and z, puts s_3 and z where the room and p lead, unless they are near enough.
  SIPLOG_STAGE void follow_surface(Mask moving, Real step, ConstRow ds, ConstRow dz, Row s, Row z) const {
    for (int c = 0; c < std::ssize(cones_); ++c) {
      const Point before = Point::load(points_ + c * Point::size);
      const int r = cones_[c].first;
      const Surface at = surface(cones_[c], s[r], s[r + 1]);
      const Real room = before.room + step * before.change_of_room(ds + r);
      set(moving && at.height - s[r + 2] < near_enough * room, s[r + 2], at.height - room);
      for (int i = 0; i < 2; ++i) {
        const Real p = before.p[i] + step * before.change_of_p(i, ds + r, dz + r, splat(1));
        const Real linear = z[r + i] + z[r + 2] * at.slopes[i];
        set(moving && (linear < near_enough * p || near_enough * linear > p), z[r + i],
            p - z[r + 2] * at.slopes[i]);
      }
    }
  }

  [[nodiscard]] SIPLOG_STAGE Mask hold(ConstRow s) const {
    Mask inside = all_lanes();
    for (const Cone& cone : cones_)
      inside &= holds(cone, s[cone.first], s[cone.first + 1], s[cone.first + 2]);
    return inside;
  }

  /// The dual cone is the cone itself in other coordinates.
  [[nodiscard]] SIPLOG_STAGE Mask dual_hold(ConstRow z) const {
    Mask inside = all_lanes();
    for (const Cone& cone : cones_) {
      const ConstRow own = z + cone.first;
      const Real w = -own[2];
      inside &= w >= 0 &&
                (cone.exponent == 0 ? holds(cone, own[0], w, -own[1] - w)
                                    : holds(cone, own[0] / cone.exponent, own[1] / (1 - cone.exponent), w));
    }
    return inside;
  }

 private:
  using Cone = ConeTables::Perspective;

  static constexpr double epsilon = std::numeric_limits<double>::epsilon();
  /// A linear step leaves no residual, so it stands if it keeps this share of the room and of p.
  static constexpr double near_enough = 0.5;

  /// P, its gradient, and k.
  struct Surface {
    Real height;
    Real slopes[2];
    Real bend;
  };

  struct Point {
    Real room, inverse_room, w;
    /// w k
    Real bend;
    Real a[2];
    Real p[2];
    /// 1 / s
    Real inverse[2];

    static constexpr int size = 10;
    SIPLOG_STAGE static Point load(ConstRow at) {
      return {at[0], at[1], at[2], at[3], {at[4], at[5]}, {at[6], at[7]}, {at[8], at[9]}};
    }
    SIPLOG_STAGE void store(Row to) const {
      const Real all[size]{room, inverse_room, w, bend, a[0], a[1], p[0], p[1], inverse[0], inverse[1]};
      SIPLOG_UNROLL
      for (int k = 0; k < size; ++k) to[k] = all[k];
    }

    [[nodiscard]] SIPLOG_STAGE Real change_of_room(ConstRow ds) const {
      return a[0] * ds[0] + a[1] * ds[1] - ds[2];
    }
    /// v . ds, the change of log(s_1 / s_2)
    [[nodiscard]] SIPLOG_STAGE Real change_of_ratio(ConstRow ds) const {
      return ds[0] * inverse[0] - ds[1] * inverse[1];
    }
    [[nodiscard]] SIPLOG_STAGE Real change_of_p(int i, ConstRow ds, ConstRow dz, Real trust) const {
      return dz[i] + a[i] * dz[2] + (i == 0 ? trust : -trust) * bend * inverse[i] * change_of_ratio(ds);
    }
  };

  // With m = r h'(r), the gradient is (m / r, h - m) and k = (1 - exponent) m s_2.
  SIPLOG_STAGE static Surface surface(const Cone& cone, Real first, Real second) {
    const Real ratio = first / second;
    const Real h = evaluate_lanes(cone.exponent == 0 ? Op::log : Op::power, ratio, splat(cone.exponent));
    const Real m = cone.exponent == 0 ? splat(1) : cone.exponent * h;
    return {second * h, {m / ratio, h - m}, (1 - cone.exponent) * m * second};
  }

  SIPLOG_STAGE static Mask holds(const Cone& cone, Real first, Real second, Real third) {
    return first >= 0 && second >= 0 &&
           third <= select(second > 0, surface(cone, first, second).height, Real{});
  }

  /// += weight M'u u'M
  SIPLOG_STAGE void add_outer(const Cone& cone, const Real (&u)[3], Real weight, NewtonMatrix& matrix) {
    for (int i = 0; i < 3; ++i) column_[cone.first + i] = u[i];
    forms_.add_transposed(cone.first, cone.first + 3, column_.data(), by_place_.data());

    for (int k = 0; k < std::ssize(cone.variables); ++k)
      gathered_[k] = std::exchange(by_place_[cone.variables[k]], Real{});
    matrix.add_outer(cone.variables, gathered_.data(), weight);
  }

  const Forms& forms_;
  std::span<const Cone> cones_;
  Numbers points_;
  Numbers by_place_;
  Numbers column_;
  Numbers gathered_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
