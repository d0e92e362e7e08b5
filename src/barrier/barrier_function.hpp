#pragma once

#include "barrier/wide_matrix.hpp"

namespace siplog {

/// Newton's method on
///
///     (f - mu logdet F) / tau + penalty theta - sum log(-g) - logdet F + |p|^2 / (2 radius^2),
///
/// where p is the whitened distance from the start. That last term gives a centre also where the optimal
/// points are unbounded, and fades with tau.
///
/// It works in a basis in which the Hessian is nearly I, and changes that basis when the Hessian drifts. So
/// only the evaluation of the data needs extended precision.
class BarrierFunction {
 public:
  /// `escaped`: x has gone far past the radius. `underpriced`: the objective buys ever more relaxation.
  enum class Outcome { centred, escaped, underpriced, slow, stuck };

  BarrierFunction(FiniteProblem& problem, double mu);

  /// Moves x until the Newton decrement is below `accuracy`, or as small as round-off allows.
  Outcome centre(double accuracy);
  /// The weight of a block's logdet, in units of tau.
  [[nodiscard]] double weight(const FiniteProblem::Block& block) const {
    return block.logdet ? std::max(1.0, mu_ / tau) : 1;
  }
  /// |p| / radius
  [[nodiscard]] double stretch() const { return p_.norm() / radius; }
  /// How much f changes over the problem's length, at the start.
  [[nodiscard]] double objective_size();
  /// A basis in which the last Hessian is I.
  [[nodiscard]] Basis local_basis() const { return basis_.times(inverse_factor_); }
  /// Newton's step for this gradient of all but the penalty and the proximal term: to the centre, or else one
  /// that only takes away the gradient in x.
  [[nodiscard]] WideVector newton_step(WideVector gradient, bool to_centre = true) const;
  /// x less the start
  [[nodiscard]] Vector displacement() const { return problem_.basis * p_; }
  /// Notes where x is, or takes it back there.
  void save() { saved_ = {problem_.x, p_}; }
  void restore();
  [[nodiscard]] int steps() const { return steps_; }
  [[nodiscard]] double decrement() const { return decrement_; }

  double tau = 1;
  double penalty = 1;
  double radius = 1;

 private:
  /// A function's slopes in the basis, a column for each sum; and those sums' affine parts at x.
  struct Term {
    Matrix slopes;
    WideVector parts{};
    WideVector rates{};
  };
  /// C F C' was I when the basis was chosen. The slopes are those of C F C', and then of its factor's image.
  struct BlockTerm {
    WideVector C;
    Matrix slopes;
    Matrix scaled;
    Vector rates;
  };

  [[nodiscard]] Term project(const Composition& function) const;
  bool change_basis(const Matrix& change);
  void add_outer(double weight, const Vector& left, const Vector& right);
  void flush();
  void add_curvature(const Composition& function, const Term& term, double weight, Wide s);
  void add_slope(const Composition& function, Wide weight);
  void add_objective(double weight);
  bool add_inequality(const Composition& g, Term& term);
  bool add_block(const FiniteProblem::Block& block, BlockTerm& term);
  bool assemble();
  bool factor();
  bool find_step();
  [[nodiscard]] Wide along_step(double length);
  double search_line();

  FiniteProblem& problem_;
  double mu_;
  Basis basis_;
  Matrix to_whitened_;
  Vector p_;
  std::pair<WideVector, Vector> saved_;
  Term objective_;
  std::vector<Term> terms_;
  std::vector<BlockTerm> blocks_;
  /// False if a block was not positive definite at the last change of basis, and so has no slopes.
  bool has_basis_ = false;
  /// A block's C is no longer near its factor's inverse.
  bool drifted_ = false;

  /// The terms of a curved function's gradient may cancel, so they are added up in x first.
  WideVector curved_gradient_;
  Vector gradient_;
  Matrix hessian_;
  /// Outer products wait here, to be added to the Hessian many at a time.
  Matrix left_;
  Matrix right_;
  Eigen::Index waiting_ = 0;
  /// B, for which B'|H| B = I; and a direction of negative curvature, if there is one.
  Matrix inverse_factor_;
  Vector downhill_;
  Vector step_;
  WideVector move_;
  double decrement_ = 0;
  int steps_ = 0;
  WideVector values_;
  WideVector adjoints_;
};

}  // namespace siplog
