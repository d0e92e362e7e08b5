#include "barrier/multipliers.hpp"

#include <numeric>

#include "barrier/smoothing.hpp"
#include "certify/feasibility.hpp"

namespace siplog {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
/// At an optimum, an inequality is active if its slack is below this share of its size.
constexpr double active_slack = 1e-3;
constexpr int most_cancellations = 4;

void advance(WideVector& step, const WideVector& more) {
  for (std::size_t i = 0; i < step.size(); ++i) step[i] += more[i];
}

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
  if (kept_ == Kept::contradicting) flatten_negligible_terms(function, weight);
  Wide size = 0;
  for (int j = 0; j < function.size(); ++j) size += add(function.sums[j].affine, weight * adjoints_[j]);
  return size + std::abs(weight * values_.back());
}

CentralMultipliers::CentralMultipliers(const FiniteProblem& problem, const BarrierFunction& barrier)
    : problem_(problem), barrier_(barrier) {
  gather(WideVector(problem.n + 1), Kept::all);
  const Vector displacement = barrier.displacement();
  Wide terms = 0;
  for (int i = 0; i < problem.n; ++i) terms += terms_[i] * std::abs(displacement[i]);
  pull_ = std::max(0.0, std::pow(barrier.stretch(), 2) - round_off_share / 2 * static_cast<double>(terms));
}

void CentralMultipliers::refine_for_optimum() {
  WideVector step = barrier_.newton_step(gradient_);
  gather(step, Kept::all);
  advance(step, barrier_.newton_step(gradient_));
  gather(step, Kept::active);
}

// At a centre, the relaxation is worth 1 at most to a constraint that has no part in the contradiction, and
// ever more to the others.
bool CentralMultipliers::refine_for_contradiction() {
  negligible_ = std::cbrt(relaxation_);
  WideVector step = barrier_.newton_step(gradient_);
  WideVector best = step;
  double least = HUGE_VAL;
  for (int pass = 0; pass < most_cancellations; ++pass) {
    gather(step, Kept::contradicting);
    const double inexactness = contradiction().inexactness();
    if (correction_ < 1 && inexactness < least) std::tie(best, least) = std::pair(step, inexactness);
    advance(step, barrier_.newton_step(gradient_, false));
  }
  gather(best, Kept::contradicting);
  return std::isfinite(least);
}

Contradiction CentralMultipliers::contradiction() const {
  return {listed(1),
          relaxation_ - problem_.barrier_order() - flattened_,
          {gradient_.begin(), gradient_.end() - 1},
          {terms_.begin(), terms_.end() - 1}};
}

// A square or an exponential that is nearly 0 may count as 0, which has no slope. Nothing bounds a log or a
// root.
void CentralMultipliers::flatten_negligible_terms(const Composition& g, Wide y) {
  std::vector<bool> bounded(g.sums.size(), true);
  WideVector lengths(g.sums.size());
  bounded.back() = false;
  for (const Composition::Sum& sum : g.sums) {
    for (const Composition::Call& call : sum.calls) {
      const Wide exponent = values_[call.b];
      const bool exponential =
          call.op == Op::exp || call.op == Op::log_add_exp || call.op == Op::relative_entropy;
      const bool power = call.op == Op::square || call.op == Op::divide ||
                         (call.op == Op::power && (exponent < 0 || exponent > 1));
      for (const int j : {call.a, call.b}) {
        bounded[j] = bounded[j] && (exponential || power);
        lengths[j] = std::max<Wide>(lengths[j], std::abs(values_[j]) + (exponential ? 1 : 0));
      }
    }
  }
  for (int j = 0; j < g.size(); ++j) {
    const Wide worth = y * std::abs(adjoints_[j]) * lengths[j];
    if (!bounded[j] || !g.sums[j].calls.empty() || !(worth > 0 && worth < negligible_)) continue;
    adjoints_[j] = 0;
    flattened_ += static_cast<double>(worth);
  }
  // The slope of a norm lies in a ball, against which any entry is measured.
  for (const Composition::Norm norm : g.norms) {
    for (int j = norm.first; j < norm.end; ++j) {
      for (const auto& [i, slope] : g.sums[j].affine.slopes) terms_[i] += std::abs(y * slope);
    }
  }
}

void CentralMultipliers::drop_negligible_entries(const FiniteProblem::Block& block, WideVector& V) const {
  const std::ptrdiff_t m = block.order;
  WideVector roots(m);
  for (std::ptrdiff_t i = 0; i < m; ++i)
    roots[i] = V[i * m + i] * problem_.theta() * block.sizes[i] < negligible_ ? 0 : std::sqrt(V[i * m + i]);
  for (std::ptrdiff_t e = 0; e < m * m; ++e) {
    const Wide size = roots[e / m] * roots[e % m];
    if (size == 0 || std::abs(V[e]) < epsilon * size) V[e] = 0;
  }
}

Wide CentralMultipliers::add_inequality(const FiniteProblem::Inequality& inequality, const WideVector& step) {
  const Composition& g = inequality.g;
  value_at(g, problem_.x.data(), values_);
  const Wide s = slack_of(g, values_);
  const Wide divisor = slack_adjoints(g, values_, s, adjoints_);
  Wide fall = 0;
  for (int j = 0; j < g.size(); ++j) fall += adjoints_[j] * g.sums[j].affine.rate(step.data()) / divisor;
  const Wide y = std::max<Wide>(0, 1 + fall / s) / s;
  bool listed =
      kept_ != Kept::active || inequality.row < 0 || s < active_slack * problem_.row_sizes[inequality.row];
  if (kept_ == Kept::contradicting) {
    // What the relaxation takes off g, to first order.
    Wide relaxed = 0;
    for (int j = 0; j < g.size(); ++j) {
      for (const auto& [i, slope] : g.sums[j].affine.slopes)
        relaxed -= i == problem_.n ? adjoints_[j] * slope * problem_.theta() : 0;
    }
    listed = relaxed > negligible_ * s && (inequality.row < 0 || problem_.convex_rows[inequality.row]);
  }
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
  if (kept_ == Kept::contradicting) drop_negligible_entries(block, V);
  V_.emplace_back(V.begin(), V.end());
  const Wide before = gradient_[problem_.n];
  Wide size = 0;
  for (const auto& [i, j, form] : block.entries) size += add(form, -(i == j ? 1 : 2) * V[i * m + j]);
  // What mu adds to the weight belongs to the objective.
  objective_round_off_ += static_cast<double>(epsilon * size * (1 - 1 / weight));
  from_logdet += (gradient_[problem_.n] - before) * (1 - 1 / weight);
  return size / weight;
}

// The second pass makes up for round-off.
Wide CentralMultipliers::add_equalities() {
  z_.setZero(std::ssize(problem_.equalities));
  for (int pass = 0; pass < 2 && z_.size() > 0; ++pass) {
    WideVector rest = gradient_;
    for (int r = 0; r < z_.size(); ++r) {
      for (const auto& [i, slope] : problem_.equalities[r].slopes) rest[i] += z_[r] * slope;
    }
    z_ -= problem_.right_inverse.transpose() * narrowed(rest).head(problem_.n);
  }
  Wide size = 0;
  for (int r = 0; r < z_.size(); ++r) {
    if (kept_ == Kept::contradicting && std::abs(z_[r]) * problem_.row_sizes[r] * problem_.theta() < 1)
      z_[r] = 0;
    size += add(problem_.equalities[r], z_[r]);
  }
  return size;
}

void CentralMultipliers::gather(const WideVector& step, Kept kept) {
  kept_ = kept;
  tangent_point_ = problem_.x;
  advance(tangent_point_, step);
  const int n = problem_.n;
  gradient_.assign(n + 1, 0);
  terms_.assign(n + 1, 0);
  y_.clear();
  V_.clear();
  objective_round_off_ = correction_ = flattened_ = 0;
  Wide size = 0;
  Wide from_logdet = 0;
  for (const FiniteProblem::Inequality& inequality : problem_.inequalities)
    size += add_inequality(inequality, step);
  for (const FiniteProblem::Block& block : problem_.blocks) size += add_block(block, step, from_logdet);
  // theta's own barrier is no constraint of the user's.
  relaxation_ = static_cast<double>(-problem_.theta() * (gradient_[n] - from_logdet)) - 1;
  if (kept != Kept::contradicting)
    objective_round_off_ +=
        static_cast<double>(epsilon * add(problem_.f, step, 1 / barrier_.tau, barrier_.tau));
  constraint_round_off_ = static_cast<double>(epsilon * (size + add_equalities()));
}

std::vector<Multiplier> CentralMultipliers::listed(double factor) const {
  std::vector<Multiplier> all;
  for (int r = 0; r < z_.size(); ++r) all.push_back({r, {}, factor * z_[r]});
  for (std::size_t k = 0; k < y_.size(); ++k) {
    const FiniteProblem::Inequality& inequality = problem_.inequalities[k];
    if (inequality.row >= 0 && y_[k] > 0) all.push_back({inequality.row, inequality.t, factor * y_[k]});
  }
  return all;
}

double CentralMultipliers::slope() const {
  Wide squared = 0;
  for (int i = 0; i < problem_.n; ++i) squared += gradient_[i] * gradient_[i];
  return static_cast<double>(std::sqrt(squared));
}

void CentralMultipliers::store(const Model& model, std::span<const Multiplier> multipliers, double factor,
                               Result& result) const {
  const Tables& tables = model.tables;
  result.tau.clear();
  result.y.clear();
  result.constraint.clear();
  result.z.assign(z_.size(), 0.0);
  for (const auto& [row, t, value] : multipliers) {
    if (model.rows[row].equality) result.z[row] = factor * value;
    if (model.rows[row].equality || value == 0) continue;
    result.tau.insert(result.tau.end(), t.begin(), t.begin() + tables.indices);
    result.y.push_back(factor * value);
    result.constraint.push_back(model.source_of(row).number);
  }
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
