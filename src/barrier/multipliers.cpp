#include "barrier/multipliers.hpp"

#include <numeric>

#include "barrier/smoothing.hpp"
#include "certify/feasibility.hpp"

namespace siplog {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
/// At an optimum, an inequality is active if its slack is below this share of its size.
constexpr double active_slack = 1e-3;

}  // namespace

// Both return the size of the terms that they add to the Lagrangian's value.
Wide CentralMultipliers::add(const Affine& form, Wide weight) {
  for (const auto& [i, slope] : form.slopes) {
    gradient_[i] += weight * slope;
    terms_[i] += std::abs(weight * slope);
  }
  return std::abs(weight) * (form.terms(problem_.x.data()) + std::abs(form.constant));
}

Wide CentralMultipliers::add(const Composition& function, const WideVector& step, Wide weight, Wide s) {
  function.take_point(problem_.x.data(), values_);
  for (int j = 0; j < function.size(); ++j) values_[j] += function.sums[j].affine.rate(step.data());
  function.complete(values_);
  smoothed_adjoints(function, values_, s, adjoints_);
  Wide size = 0;
  for (int j = 0; j < function.size(); ++j) size += add(function.sums[j].affine, weight * adjoints_[j]);
  return size + std::abs(weight * values_.back());
}

CentralMultipliers::CentralMultipliers(const FiniteProblem& problem, const BarrierFunction& barrier)
    : problem_(problem), barrier_(barrier) {
  gather(WideVector(problem.n + 1), true, false);
  const Vector displacement = barrier.displacement();
  Wide terms = 0;
  for (int i = 0; i < problem.n; ++i) terms += terms_[i] * std::abs(displacement[i]);
  pull_ = std::max(0.0, std::pow(barrier.stretch(), 2) - round_off_share / 2 * static_cast<double>(terms));
}

void CentralMultipliers::refine(bool for_contradiction) {
  WideVector step = barrier_.newton_step(gradient_);
  gather(step, true, false);
  const WideVector rest = barrier_.newton_step(gradient_);
  for (std::size_t i = 0; i < step.size(); ++i) step[i] += rest[i];
  gather(step, !for_contradiction, !for_contradiction);
}

Wide CentralMultipliers::add_inequality(const FiniteProblem::Inequality& inequality, const WideVector& step,
                                        bool only_active) {
  const Composition& g = inequality.g;
  value_at(g, problem_.x.data(), values_);
  const Wide s = slack_of(g, values_);
  const Wide divisor = slack_adjoints(g, values_, s, adjoints_);
  Wide fall = 0;
  for (int j = 0; j < g.size(); ++j) fall += adjoints_[j] * g.sums[j].affine.rate(step.data()) / divisor;
  const Wide y = std::max<Wide>(0, 1 + fall / s) / s;
  const bool listed =
      !only_active || inequality.row < 0 || s < active_slack * problem_.row_sizes[inequality.row];
  y_.push_back(listed ? static_cast<double>(y) : 0);
  return listed ? add(g, step, y, s - fall) : 0;
}

// To first order (F + dF)^-1 = C'(I - C dF C') C, where C F C' = I.
Wide CentralMultipliers::add_block(const FiniteProblem::Block& block, const WideVector& step,
                                   Wide& from_logdet) {
  const std::ptrdiff_t m = block.order;
  WideVector C = block.at(problem_.x.data());
  invert_cholesky_factor(C, m);
  std::vector<double> change(m * m);
  congruence(C, block.at(step.data(), true), m, change.data());
  correction_ =
      std::max(correction_, std::sqrt(std::inner_product(change.begin(), change.end(), change.begin(), 0.0)));
  WideVector image = C;
  for (std::ptrdiff_t e = 0; e < m * m; ++e) {
    for (std::ptrdiff_t k = e % m; k < m; ++k) image[e] -= change[e / m * m + k] * C[k * m + e % m];
  }
  const Wide weight = barrier_.weight(block);
  WideVector V(m * m);
  for (std::ptrdiff_t i = 0; i < m; ++i) {
    for (std::ptrdiff_t j = 0; j <= i; ++j) {
      Wide sum = 0;
      for (std::ptrdiff_t k = i; k < m; ++k) sum += C[k * m + i] * image[k * m + j];
      V[i * m + j] = V[j * m + i] = weight * sum;
    }
  }
  V_.emplace_back(V.begin(), V.end());
  const Wide before = gradient_[problem_.n];
  Wide size = 0;
  for (const auto& [i, j, form] : block.entries) size += add(form, -(i == j ? 1 : 2) * V[i * m + j]);
  // What mu adds to the weight belongs to the objective.
  objective_round_off_ += static_cast<double>(epsilon * size * (1 - 1 / weight));
  from_logdet += (gradient_[problem_.n] - before) * (1 - 1 / weight);
  return size / weight;
}

void CentralMultipliers::gather(const WideVector& step, bool with_objective, bool only_active) {
  const int n = problem_.n;
  gradient_.assign(n + 1, 0);
  terms_.assign(n + 1, 0);
  y_.clear();
  V_.clear();
  objective_round_off_ = correction_ = 0;
  Wide size = 0;
  Wide from_logdet = 0;
  for (const FiniteProblem::Inequality& inequality : problem_.inequalities)
    size += add_inequality(inequality, step, only_active);
  for (const FiniteProblem::Block& block : problem_.blocks) size += add_block(block, step, from_logdet);
  // theta's own barrier is no constraint of the user's.
  relaxation_ = static_cast<double>(-problem_.theta() * (gradient_[n] - from_logdet)) - 1;
  if (with_objective)
    objective_round_off_ +=
        static_cast<double>(epsilon * add(problem_.f, step, 1 / barrier_.tau, barrier_.tau));
  z_.setZero(std::ssize(problem_.equalities));
  Vector rest(n);
  for (int pass = 0; pass < 2 && z_.size() > 0; ++pass) {
    for (int i = 0; i < n; ++i) rest[i] = static_cast<double>(gradient_[i]);
    const Vector change = -(problem_.right_inverse.transpose() * rest);
    for (int r = 0; r < z_.size(); ++r) size += add(problem_.equalities[r], change[r]);
    z_ += change;
  }
  constraint_round_off_ = static_cast<double>(epsilon * size);
}

double CentralMultipliers::reach_of_contradiction() const {
  double squared = 0;
  for (Eigen::Index k = 0; k < problem_.basis.cols(); ++k) {
    Wide slope = 0;
    Wide terms = 0;
    for (int i = 0; i < problem_.n; ++i) {
      slope += problem_.basis(i, k) * gradient_[i];
      terms += std::abs(problem_.basis(i, k)) * terms_[i];
    }
    squared += std::pow(std::max(0.0, static_cast<double>(std::abs(slope) - round_off_share / 8 * terms)), 2);
  }
  return correction_ < 1 ? contradiction() / std::sqrt(squared) : 0;
}

double CentralMultipliers::slope() const {
  Wide squared = 0;
  for (int i = 0; i < problem_.n; ++i) squared += gradient_[i] * gradient_[i];
  return static_cast<double>(std::sqrt(squared));
}

std::vector<double> CentralMultipliers::by_row(double factor) const {
  std::vector<double> sums(problem_.row_sizes.size());
  for (int r = 0; r < z_.size(); ++r) sums[r] = factor * std::abs(z_[r]);
  for (std::size_t k = 0; k < y_.size(); ++k) {
    if (problem_.inequalities[k].row >= 0) sums[problem_.inequalities[k].row] += factor * y_[k];
  }
  return sums;
}

void CentralMultipliers::store(const Model& model, double factor, Result& result) const {
  const Tables& tables = model.tables;
  result.tau.clear();
  result.y.clear();
  result.constraint.clear();
  for (std::size_t k = 0; k < y_.size(); ++k) {
    const FiniteProblem::Inequality& inequality = problem_.inequalities[k];
    if (inequality.row < 0 || y_[k] == 0) continue;
    result.tau.insert(result.tau.end(), inequality.t.begin(), inequality.t.begin() + tables.indices);
    result.y.push_back(factor * y_[k]);
    result.constraint.push_back(model.source_of(inequality.row).number);
  }
  result.z.clear();
  for (const double z : z_) result.z.push_back(factor * z);
  result.V.assign(std::size_t{1} * tables.order * tables.order, 0.0);
  for (int b = 0; b < tables.block_count; ++b) {
    const BlockTable& block = model.blocks[b];
    for (int e = 0; e < block.order * block.order; ++e) {
      result.V[std::size_t{1} * (block.diagonal + e / block.order) * tables.order + block.diagonal +
               e % block.order] = factor * V_[b][e];
    }
  }
}

}  // namespace siplog
