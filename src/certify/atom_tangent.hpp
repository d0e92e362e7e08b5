#pragma once

#include "model/atom_tree.hpp"

namespace siplog {

/// An affine function of an atom's operands that lies below the atom if that is convex, and above if it is
/// concave.
class AtomTangent {
 public:
  using Atom = AtomTree<Wide>::Atom;

  struct Operand {
    /// At x.
    Wide value;
    bool affine;
    /// The tangent's slope now, and at first.
    Wide slope = 0;
    Wide first_slope = 0;
    /// The atom's Hessian is diag(diagonal) + bend across across'.
    Wide diagonal = 0;
    Wide across = 0;
    /// Where the tangent touches, for the atoms whose conjugate is not known.
    Wide point = value;
    /// Set by the caller before `turn`.
    Wide change = 0;
  };

  AtomTangent(const Atom& stated, std::vector<Operand> at_x);

  /// Takes the first tangent, at x. Where the atom has no slope or no curvature there, as at the tip of a
  /// norm, it touches nearby, where the values differ by about `negligible`. The atom counts with the sign of
  /// `weight`.
  void touch(Wide weight, Wide negligible);
  /// Changes the slopes by the Hessian times the operands' changes, as far as a tangent with those exists.
  void turn();
  /// The atom less the tangent, at x. NaN if no tangent has these slopes.
  [[nodiscard]] Wide excess() const;

  const Atom& atom;
  std::vector<Operand> operands;
  Wide value = 0;
  Wide bend = 0;

 private:
  [[nodiscard]] Wide number(std::size_t k) const { return atom.operands[k].number; }
  [[nodiscard]] Wide value_at_points() const;
  void take_slopes_at_points();
  void touch_power(Wide negligible);
  void touch_norm(Wide negligible);
  void move_points();
  void keep_slopes_in_domain();
  /// Minus the conjugate at the slopes: the tangent's value where all operands are 0.
  [[nodiscard]] Wide intercept() const;
  [[nodiscard]] Wide intercept_of_power() const;

  /// 1 if the atom is convex where it is used, and otherwise -1.
  Wide sense_ = 1;
};

}  // namespace siplog
