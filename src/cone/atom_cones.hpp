#pragma once

#include "cone/conic_form.hpp"
#include "model/convexity.hpp"

namespace siplog {

/// Adds to a conic form the helpers and cones that stand for exponentials, logs, powers and what is made of
/// them.
class AtomCones {
 public:
  AtomCones(Statement& statement, ConicForm& form);

  /// An affine form that is at least the part, and equal to it for the best values of its helpers. Nothing if
  /// no cones stand for the part, or if that would depend on a sign that is not known.
  std::optional<Combination> bound(const Combination::Part& part);

 private:
  using Atom = StatedTree::Atom;
  /// A form, and its share in a geometric mean.
  using Factor = std::pair<Combination, double>;

  /// A form above the sum if `side` is 1, below it if that is -1, and equal to it if that is 0.
  Combination bound_sum(int sum, int side);
  /// 1 if the atom's cones bound it from above, and -1 if from below.
  int side_of(const Atom& atom);
  /// Makes the helper a bound of the atom.
  void bound_atom(const Atom& atom, const Combination& helper);
  void bound_log_sum_exp(const Atom& atom, const Combination& helper);
  void bound_norm(const Atom& atom, const Combination& helper);
  void bound_monomial(const Atom& atom, const Combination& helper);
  /// A bound of the operand, of which the atom takes only the magnitude.
  Combination bound_magnitude(int sum);
  void require_geometric_mean(std::vector<Factor> factors, const Combination& least);
  void require_nonnegative(Coefficient value);
  Combination new_helper();
  Combination scaled(Combination form, Coefficient factor);

  Graph& graph_;
  ConicForm& form_;
  KnownSigns signs_;
  std::vector<double> any_parameters_;
  std::vector<Bounds> variables_;

  /// Of the part at hand.
  const StatedTree* tree_ = nullptr;
  std::vector<Behaviour> behaviour_;
  std::map<std::pair<int, int>, Combination> bounds_;
  bool conic_ = true;
};

}  // namespace siplog
