#include "barrier/barrier_function.hpp"

#include <Eigen/Cholesky>
#include <numbers>

#include "barrier/smoothing.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Near the centre the function may rise by this share of the decrement: the round-off of its slopes.
constexpr double value_noise = 1e-9;
/// In the local norm. A shorter step that gains nothing means that round-off decides.
constexpr double shortest_step = 1e-6;
/// The share of a step to which the boundary is located.
constexpr double line_accuracy = 1e-4;
/// p or theta has run away once it is this many times what a centre can have.
constexpr double runaway = 1e3;

/// A factor's inverse may grow this much before the basis changes. The Hessian then keeps ten digits.
constexpr double largest_drift = 1e3;
constexpr int most_basis_changes = 6;
constexpr int most_centring_steps = 30;
/// Below this decrement a full step converges quadratically.
constexpr double quadratic_region = 0.25;
constexpr Wide outside = std::numeric_limits<Wide>::infinity();

/// L^-1 for A = L L', or nothing.
Matrix inverse_cholesky_factor(const Matrix& A) {
  const Eigen::LLT<Matrix> cholesky(A);
  if (cholesky.info() != Eigen::Success) return {};
  Matrix inverse = Matrix::Identity(A.rows(), A.rows());
  cholesky.matrixL().solveInPlace(inverse);
  return inverse;
}

Wide logarithms_of_helpers(const Composition& g, std::span<const Wide> values, Wide s) {
  Wide sum = 0;
  for (const Composition::Norm norm : g.norms)
    sum += std::log(s * norm_bound(Composition::length(norm, values), s));
  return sum;
}

}  // namespace

BarrierFunction::BarrierFunction(FiniteProblem& problem, double mu) : problem_(problem), mu_(mu) {
  const Eigen::Index free = problem.basis.cols();
  basis_.columns.assign(free + 1, WideVector(problem.n + 1));
  for (Eigen::Index k = 0; k < free; ++k) {
    for (int i = 0; i < problem.n; ++i) basis_.columns[k][i] = problem.basis(i, k) * problem.length;
  }
  basis_.columns[free][problem.n] = 1;
  to_whitened_ = Matrix::Identity(free, free + 1) * problem.length;
  p_.setZero(free);
  left_.resize(free + 1, 128);
  right_.resize(free + 1, 128);
  blocks_.resize(problem.blocks.size());
  change_basis({});
}

BarrierFunction::Term BarrierFunction::project(const Composition& function) const {
  Term term{Matrix(basis_.size(), function.size())};
  for (int j = 0; j < function.size(); ++j) basis_.slopes(function.sums[j].affine, term.slopes.col(j).data());
  return term;
}

bool BarrierFunction::change_basis(const Matrix& change) {
  if (change.size() > 0) {
    basis_ = basis_.times(change);
    to_whitened_ = to_whitened_ * change;
  }
  for (WideVector& column : basis_.columns) problem_.restore_equalities(column.data(), true);
  objective_ = project(problem_.f);
  terms_.clear();
  has_basis_ = false;
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    const FiniteProblem::Block& block = problem_.blocks[b];
    BlockTerm& term = blocks_[b];
    term.C = block.at(problem_.x.data());
    if (!invert_cholesky_factor(term.C, block.order)) return false;
    term.slopes.resize(block.order * block.order, basis_.size());
    for (Eigen::Index k = 0; k < basis_.size(); ++k) {
      checkpoint();
      congruence(term.C, block.at(basis_.columns[k].data(), true), block.order, term.slopes.col(k).data());
    }
  }
  return has_basis_ = true;
}

void BarrierFunction::add_outer(double weight, const Vector& left, const Vector& right) {
  if (weight == 0) return;
  left_.col(waiting_) = weight * left;
  right_.col(waiting_) = right;
  if (++waiting_ == left_.cols()) flush();
}

void BarrierFunction::flush() {
  if (waiting_ > 0)
    hessian_.triangularView<Eigen::Lower>() +=
        left_.leftCols(waiting_) * right_.leftCols(waiting_).transpose();
  waiting_ = 0;
}

// Adds `weight` times the Hessian of a function with its helpers. It reads values_ and adjoints_.
void BarrierFunction::add_curvature(const Composition& function, const Term& term, double weight, Wide s) {
  if (function.is_affine()) return;
  Matrix slopes = term.slopes;
  Vector a;
  Vector b;
  for (int j = 0; j < function.size(); ++j) {
    for (const Composition::Call& call : function.sums[j].calls) {
      const Partials d = function.partials(call, values_);
      const auto own = [&](Wide partial) {
        return static_cast<double>(weight * adjoints_[j] * call.weight * partial);
      };
      a = slopes.col(call.a);
      b = slopes.col(call.b);
      slopes.col(j) +=
          static_cast<double>(call.weight * d.a) * a + static_cast<double>(call.weight * d.b) * b;
      add_outer(own(d.aa), a, a);
      add_outer(own(d.ab), a, b);
      add_outer(own(d.ab), b, a);
      add_outer(own(d.bb), b, b);
    }
  }
  // Across e the curvature is 1 / r, and along it s / (r sqrt(s^2 + |e|^2)).
  for (const Composition::Norm norm : function.norms) {
    const Wide length = Composition::length(norm, values_);
    const Wide bound = norm_bound(length, s);
    const auto share = [&](int j) { return length > 0 ? static_cast<double>(values_[j] / length) : 0; };
    b.setZero(slopes.rows());
    for (int j = norm.first; j < norm.end; ++j) b += share(j) * slopes.col(j);
    for (int j = norm.first; j < norm.end; ++j) {
      a = slopes.col(j) - share(j) * b;
      add_outer(static_cast<double>(weight / bound), a, a);
    }
    add_outer(static_cast<double>(weight * s / (bound * (bound - s))), b, b);
  }
  if (!function.callback) return;
  const Eigen::Index n = function.arguments;
  std::vector<double> gradient(n);
  Matrix hessian = Matrix::Zero(n, n);
  function.callback(std::vector<double>(&values_[0], &values_[n]), gradient,
                    {hessian.data(), gradient.size() * n});
  hessian.triangularView<Eigen::StrictlyUpper>() = hessian.transpose().eval();
  const Matrix image = slopes.leftCols(n) * hessian;
  for (Eigen::Index i = 0; i < n; ++i) add_outer(weight, image.col(i), slopes.col(i));
}

void BarrierFunction::add_slope(const Composition& function, Wide weight) {
  for (int j = 0; j < function.size(); ++j) {
    for (const auto& [i, slope] : function.sums[j].affine.slopes)
      curved_gradient_[i] += weight * adjoints_[j] * slope;
  }
}

void BarrierFunction::add_objective(double weight) {
  const Composition& f = problem_.f;
  f.take_point(problem_.x.data(), objective_.parts);
  // A constant would only take digits from the line search.
  objective_.parts.back() = 0;
  values_ = objective_.parts;
  f.complete(values_);
  smoothed_adjoints(f, values_, tau, adjoints_);
  curved_gradient_.assign(problem_.n + 1, 0);
  add_slope(f, weight);
  gradient_.setZero(basis_.size());
  hessian_.setZero(basis_.size(), basis_.size());
  add_curvature(f, objective_, weight, tau);
}

double BarrierFunction::objective_size() {
  tau = huge;
  add_objective(1);
  flush();
  const Eigen::Index free = basis_.size() - 1;
  double size = basis_.slopes(curved_gradient_).head(free).norm() + hessian_.topLeftCorner(free, free).norm();
  for (const Composition::Norm norm : problem_.f.norms)
    size += objective_.slopes.middleCols(norm.first, norm.end - norm.first).norm();
  return size;
}

bool BarrierFunction::add_inequality(const Composition& g, Term& term) {
  g.take_point(problem_.x.data(), term.parts);
  values_ = term.parts;
  g.complete(values_);
  const Wide s = slack_of(g, values_);
  if (!(s > 0)) return false;
  const auto multiplier = static_cast<double>(1 / s);
  if (g.is_affine()) {
    left_.col(waiting_) = right_.col(waiting_) = multiplier * term.slopes;
    gradient_ += left_.col(waiting_);
    if (++waiting_ == left_.cols()) flush();
    return true;
  }
  smoothed_adjoints(g, values_, s, adjoints_);
  add_slope(g, 1 / s);
  add_curvature(g, term, multiplier, s);
  const Wide divisor = slack_adjoints(g, values_, s, adjoints_);
  const Vector v = multiplier * (term.slopes * narrowed(adjoints_));
  add_outer(static_cast<double>(1 / divisor), v, v);
  return true;
}

bool BarrierFunction::add_block(const FiniteProblem::Block& block, BlockTerm& term) {
  const int m = block.order;
  Matrix F(m, m);
  congruence(term.C, block.at(problem_.x.data()), m, F.data());
  const Matrix inverse = inverse_cholesky_factor(F);
  if (inverse.size() == 0) return false;
  drifted_ = drifted_ || inverse.cwiseAbs().maxCoeff() * std::sqrt(F.diagonal().maxCoeff()) > largest_drift;
  const Matrix halves = inverse * Eigen::Map<const Matrix>(term.slopes.data(), m, m * basis_.size());
  term.scaled.resize(basis_.size(), triangle(m));
  for (Eigen::Index k = 0; k < basis_.size(); ++k) {
    F.noalias() = halves.middleCols(k * m, m) * inverse.transpose();
    gradient_[k] -= weight(block) * F.trace();
    for (int j = 0, e = 0; j < m; ++j) {
      for (int i = j; i < m; ++i) term.scaled(k, e++) = (i == j ? 1 : std::numbers::sqrt2) * F(i, j);
    }
  }
  hessian_.selfadjointView<Eigen::Lower>().rankUpdate(term.scaled, weight(block));
  return true;
}

bool BarrierFunction::assemble() {
  checkpoint();
  if (!has_basis_) return false;
  waiting_ = 0;
  drifted_ = false;
  add_objective(1 / tau);
  for (std::size_t k = 0; k < problem_.inequalities.size(); ++k) {
    if (k == terms_.size()) terms_.push_back(project(problem_.inequalities[k].g));
    if (!add_inequality(problem_.inequalities[k].g, terms_[k])) return false;
  }
  flush();
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    if (!add_block(problem_.blocks[b], blocks_[b])) return false;
  }
  curved_gradient_.back() += penalty;
  gradient_ += basis_.slopes(curved_gradient_);
  const Matrix pull = to_whitened_.transpose() / radius;
  gradient_ += pull * (p_ / radius);
  if (pull.size() > 0) hessian_.selfadjointView<Eigen::Lower>().rankUpdate(pull, 1);
  return gradient_.allFinite() && hessian_.allFinite();
}

// Returns whether the Hessian is far enough from singular for the factor to be accurate.
bool BarrierFunction::factor() {
  const Vector scale = hessian_.diagonal().cwiseAbs().cwiseMax(tiny).cwiseSqrt().cwiseInverse();
  Matrix scaled = scale.asDiagonal() * hessian_ * scale.asDiagonal();
  Matrix inverse = inverse_cholesky_factor(scaled).transpose();
  downhill_.resize(0);
  if (inverse.size() == 0 || !(inverse.cwiseAbs().maxCoeff() < largest_drift * largest_drift)) {
    const Vector lambda = eigendecompose(scaled);
    const Vector size = lambda.cwiseAbs().cwiseMax(dependent_pivot * lambda.cwiseAbs().maxCoeff());
    inverse = scaled * size.cwiseSqrt().cwiseInverse().asDiagonal();
    if (lambda[0] * largest_drift * largest_drift < -1) downhill_ = scale.cwiseProduct(inverse.col(0));
  }
  inverse_factor_ = scale.asDiagonal() * inverse;
  return inverse.cwiseAbs().maxCoeff() < largest_drift;
}

bool BarrierFunction::find_step() {
  for (int changes = 0;; ++changes) {
    if (!assemble()) return false;
    if (factor() && !drifted_) break;
    if (changes == most_basis_changes || !change_basis(inverse_factor_)) return false;
  }
  const Vector whitened = inverse_factor_.transpose() * gradient_;
  step_ = -(inverse_factor_ * whitened);
  decrement_ = whitened.norm();
  if (downhill_.size() > 0) {
    step_ += downhill_.dot(gradient_) > 0 ? -downhill_ : downhill_;
    decrement_ += 1;
  }
  move_ = basis_.times(step_.data());
  const auto take_rates = [&](const Composition& function, Term& term) {
    term.rates.clear();
    for (const Composition::Sum& sum : function.sums) term.rates.push_back(sum.affine.rate(move_.data()));
  };
  take_rates(problem_.f, objective_);
  for (std::size_t k = 0; k < terms_.size(); ++k) take_rates(problem_.inequalities[k].g, terms_[k]);
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    const int m = problem_.blocks[b].order;
    const Vector packed_step = blocks_[b].scaled.transpose() * step_;
    Matrix D = Matrix::Zero(m, m);
    for (int j = 0, e = 0; j < m; ++j) {
      for (int i = j; i < m; ++i) D(i, j) = packed_step[e++] / (i == j ? 1 : std::numbers::sqrt2);
    }
    blocks_[b].rates = eigendecompose(D);
  }
  return std::isfinite(decrement_);
}

WideVector BarrierFunction::newton_step(WideVector gradient, bool to_centre) const {
  gradient.back() = to_centre ? gradient.back() + penalty : 0;
  Vector local = basis_.slopes(gradient);
  if (to_centre) local += to_whitened_.transpose() * (p_ / (radius * radius));
  const Vector step = -(inverse_factor_ * (inverse_factor_.transpose() * local));
  return basis_.times(step.data());
}

// The function at that length along the step, up to a constant.
Wide BarrierFunction::along_step(double length) {
  const auto move = [&](const Composition& function, const Term& term) {
    values_ = term.parts;
    for (int j = 0; j < function.size(); ++j) values_[j] += Wide{length} * term.rates[j];
    return function.complete(values_);
  };
  Wide sum = 0;
  const auto subtract_logarithm = [&](double weight, double rate) {
    sum -= length * rate > -1 ? weight * std::log1p(length * rate) : -outside;
  };
  for (std::size_t b = 0; b < blocks_.size(); ++b) {
    for (const double rate : blocks_[b].rates) subtract_logarithm(weight(problem_.blocks[b]), rate);
  }
  for (std::size_t k = 0; k < terms_.size() && sum < outside; ++k) {
    const Composition& g = problem_.inequalities[k].g;
    if (g.is_affine()) {
      subtract_logarithm(1, static_cast<double>(terms_[k].rates[0] / terms_[k].parts[0]));
      continue;
    }
    move(g, terms_[k]);
    const Wide s = slack_of(g, values_);
    sum -= s > 0 ? std::log(s) + logarithms_of_helpers(g, values_, s) : -outside;
  }
  if (!(sum < outside)) return outside;
  Wide f = move(problem_.f, objective_);
  for (const Composition::Norm norm : problem_.f.norms)
    f += norm_bound(Composition::length(norm, values_), tau);
  sum += f / tau - logarithms_of_helpers(problem_.f, values_, tau);
  sum += length * move_.back() * penalty;
  const Vector moved = length * (to_whitened_ * step_) / radius;
  sum += moved.dot(p_ / radius + 0.5 * moved);
  return std::isfinite(sum) ? sum : outside;
}

// It halves the step until that gains, and then goes on for as long as doubling it, or halving the rest of
// the way to the boundary, gains more. After tau has fallen, that lands next to the new centre.
double BarrierFunction::search_line() {
  const Wide here = along_step(0);
  const Wide round_off = std::numeric_limits<double>::epsilon() * std::abs(here);
  const bool near = decrement_ < quadratic_region;
  if (near && along_step(1) <= here + round_off + value_noise * decrement_) return 1;
  // A nonconvex f may fall without limit, so a step is no longer than the way so far.
  double limit = 4 * std::max(radius, p_.norm()) / (to_whitened_ * step_).norm();
  double length = std::min(1.0, 0.5 * limit);
  Wide lowest = along_step(length);
  for (; !(lowest < here); lowest = along_step(length)) {
    limit = std::exchange(length, 0.5 * length);
    if (length * decrement_ < shortest_step) return 0;
  }
  for (int trial = 0; trial < 40 && limit - length > line_accuracy * length; ++trial) {
    const double longer = std::min(2 * length, 0.5 * (length + limit));
    const Wide value = along_step(longer);
    if (value < lowest) {
      lowest = value;
      length = longer;
    } else if (value < outside) {
      break;
    } else {
      limit = longer;
    }
  }
  for (Wide value = along_step(0.5 * length); value < lowest; value = along_step(0.5 * length)) {
    lowest = value;
    length *= 0.5;
  }
  return length;
}

void BarrierFunction::restore() {
  std::tie(problem_.x, p_) = saved_;
  change_basis({});
}

BarrierFunction::Outcome BarrierFunction::centre(double accuracy) {
  // The barrier alone stretches p by at most the root of its order.
  const double farthest = std::max(runaway * std::sqrt(problem_.barrier_order()), 4 * stretch());
  const Wide largest_theta = runaway * std::max<Wide>(problem_.theta(), problem_.barrier_order() / penalty);
  double before = HUGE_VAL;
  for (int step = 0; step < most_centring_steps; ++step) {
    if (!find_step()) return Outcome::stuck;
    const bool near = decrement_ < quadratic_region;
    if (decrement_ < accuracy || (near && decrement_ > 0.9 * before)) return Outcome::centred;
    before = decrement_;
    const double length = search_line();
    if (length == 0) return near ? Outcome::centred : Outcome::stuck;
    for (std::size_t i = 0; i < move_.size(); ++i) problem_.x[i] += length * move_[i];
    p_ += length * (to_whitened_ * step_);
    ++steps_;
    if (problem_.theta() > largest_theta) return Outcome::underpriced;
    if (stretch() > farthest) return Outcome::escaped;
  }
  return Outcome::slow;
}

}  // namespace siplog
