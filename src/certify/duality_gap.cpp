#include "certify/duality_gap.hpp"

#include "algebra/cloned.hpp"
#include "algebra/dense.hpp"
#include "certify/feasibility.hpp"
#include "certify/matrix_variable_gap.hpp"
#include "certify/scalar_balance.hpp"
#include "siplog/result.hpp"

namespace siplog {
namespace {

constexpr double epsilon = std::numeric_limits<double>::epsilon();
/// Added to the Gram matrix's diagonal, relatively, so that it can be singular.
constexpr double gram_round_off = 1e-14;
constexpr int most_refinements = 4;
/// The slopes of tangents are not linear in a correction, so they need more.
constexpr int most_turns = 16;
/// Near a tip or the end of a domain, tangents may give away this share of the objective's size.
constexpr double negligible_share = 1e-10;
/// Multipliers whose round-off is a larger share of the objective's size could hide the slope along a ray,
/// however loose the tolerance.
constexpr double largest_round_off = 1e-4;
/// The Hessian is put to the test over a step that is worth at least this share of the objective.
constexpr double smallest_probe = 1e-10;

/// Calls visit(variable, i, j, value) for each entry of the upper triangle of a block's k-th F_i.
template <class Visit>
void for_coefficients(const Instance& instance, const BlockTable& block, int k, Visit visit) {
  const Tables& tables = instance.model().tables;
  const int variable = tables.integers[block.variables + k];
  const int* starts = tables.integers + block.starts;
  const int* pairs = tables.integers + block.pairs;
  for (int e = starts[k]; e < starts[k + 1] && variable != tables.lift; ++e)
    visit(variable, pairs[2 * e], pairs[2 * e + 1], block.matrix_variable ? 1 : instance[block.values + e]);
}

template <class Visit>
void for_coefficients(const Instance& instance, const BlockTable& block, Visit visit) {
  for (int k = 0; k < block.variable_count; ++k) for_coefficients(instance, block, k, visit);
}

/// A bound that x misses by round-off may be all that keeps 1/x from turning from huge to hugely negative.
bool is_past_pole(Instance& instance) {
  const Model& model = instance.model();
  const double* parameters = instance.data().parameters;
  std::vector<Bounds> variables;
  const auto is_past_at = [&](const CurvedFunction& function, const Index& t) {
    if (variables.empty()) variables = model.convexity->variable_bounds(parameters);
    std::array<Interval, max_indices> point{};
    std::transform(t.begin(), t.end(), point.begin(), [](double own) { return Interval{own, own}; });
    return Tangent(function.at(parameters, t.data()), instance.x(), tiny)
        .is_past_pole(function.behaviour(parameters, point.data(), variables));
  };
  for (int r = -1; r < model.tables.row_count && !model.convexity->proofs().empty(); ++r) {
    const CurvedFunction* function =
        model.convexity->function(r < 0 ? Convexity::objective : model.checks[r].source);
    if (function == nullptr || !function->has_poles) continue;
    if (r < 0 && is_past_at(*function, {})) return true;
    for (int k = 0; r >= 0 && k < sample_count(model.rows[r]); ++k) {
      if (is_past_at(*function, instance.grid_point(model.rows[r], sample_point(model.rows[r], k))))
        return true;
    }
  }
  return false;
}

/// -mu (m + logdet(V / mu)) if the block has a logdet; NaN unless V is positive definite. V is lost.
SIPLOG_CLONED double conjugate_of_logdet(const Tables& tables, const BlockTable& block, double* V,
                                         double mu) {
  // The families have an optimum whatever their data.
  if (block.logdet && mu > 0 && !tables.absolute) {
    for (int i = 0; i < block.order; ++i) V[i * block.order + i] *= 1 - definite_margin;
  }
  if (!cholesky(V, block.order)) return not_a_number;
  return block.logdet && mu > 0 ? -mu * (logdet_of_factor(V, block.order) + block.order * (1 - std::log(mu)))
                                : 0;
}

}  // namespace

// The gradient of f + sum y g, with g_ as a side effect.
void DualityGap::take_slope(Instance& instance, std::span<const Multiplier> multipliers,
                            std::vector<double>& slope) {
  const Model& model = instance.model();
  slope.assign(n_, 0.0);
  if (tangent_of(multipliers.size()) == nullptr) instance.objective(slope);
  work_.assign(model.tables.feature_count, 0.0);
  g_.clear();
  for (const Multiplier& one : multipliers) {
    g_.push_back(instance.constraint(model.rows[one.row], one.t));
    if (tangent_of(g_.size() - 1) != nullptr) continue;
    instance.for_slopes(model.rows[one.row], one.t, [&](int k, double own) { work_[k] += one.value * own; });
  }
  instance.add_features(0, work_, slope.data());
}

void DualityGap::take_tangents(Instance& instance, std::span<const Multiplier> multipliers, double scale) {
  const Model& model = instance.model();
  const auto add = [&](int row, const Index& t, double weight) {
    const CurvedFunction* function = model.convexity->function(row);
    tangents_.push_back(function == nullptr
                            ? nullptr
                            : std::make_unique<Tangent>(function->at(instance.data().parameters, t.data()),
                                                        instance.x(), negligible_share * scale / weight));
  };
  for (const Multiplier& one : multipliers) add(model.checks[one.row].source, one.t, one.value);
  add(Convexity::objective, {}, 1);
  if (std::count(tangents_.begin(), tangents_.end(), nullptr) == std::ssize(tangents_)) tangents_.clear();
}

void DualityGap::add_tangents_to_slope(double* terms) {
  correction_ = slope_;
  for (std::size_t j = 0; j < tangents_.size(); ++j) {
    if (tangents_[j]) tangents_[j]->add_slope(j < y_.size() ? y_[j] : 1, correction_.data(), terms);
  }
}

void DualityGap::take_multipliers(Instance& instance, std::span<const Multiplier> multipliers) {
  const Tables& tables = instance.model().tables;
  take_slope(instance, multipliers, slope_);
  y_.clear();
  for (const Multiplier& one : multipliers) y_.push_back(one.value);
  V_.assign(&instance[tables.record.V], &instance[tables.record.V] + tables.squares);
  terms_.resize(n_);
  for (std::ptrdiff_t i = 0; i < n_; ++i) terms_[i] = std::abs(slope_[i]);
  for (const BlockTable& block : instance.model().blocks) {
    for_coefficients(instance, block, [&](int variable, int i, int j, double value) {
      const double term = (i == j ? 1 : 2) * value * V_[block.square + i * block.order + j];
      slope_[variable] -= term;
      terms_[variable] += std::abs(term);
    });
  }
  if (tables.lift >= 0) slope_[tables.lift] = 0;
}

// Each y_j and each entry of V may change in proportion to its size, and z as freely as they do together.
void DualityGap::form_gram(Instance& instance, std::span<const Multiplier> multipliers) {
  const Model& model = instance.model();
  const double* unit = &instance[model.tables.record.unit];
  gram_.assign(n_ * n_, 0.0);
  for (const BlockTable& block : model.blocks) {
    const std::ptrdiff_t m = block.order;
    const double* V = &instance[model.tables.record.V + block.square];
    square_.assign(m * m, 0.0);
    for (int k = 0; k < block.variable_count; ++k) {
      double* row = &gram_[model.integers[block.variables + k] * n_];
      for_coefficients(instance, block, k, [&](int /*own*/, int i, int j, double value) {
        square_[i * m + j] = (i == j ? 1 : 2) * value * V[i * m + i] * V[j * m + j];
      });
      for (int later = k; later < (block.matrix_variable ? k + 1 : block.variable_count); ++later) {
        for_coefficients(instance, block, later, [&](int variable, int i, int j, double value) {
          row[variable] += value * square_[i * m + j];
        });
      }
      for_coefficients(instance, block, k, [&](int, int i, int j, double) { square_[i * m + j] = 0; });
    }
  }
  hessian_.clear();
  Tangent* objective = tangent_of(multipliers.size());
  objective == nullptr ? instance.add_objective_hessian(hessian_) : objective->add_hessian(1, hessian_);
  normals_.assign(multipliers.size() * n_, 0.0);
  freedom_.resize(multipliers.size());
  double trace = 0;
  for (const bool equalities : {false, true}) {
    for (std::size_t j = 0; j < multipliers.size(); ++j) {
      const RowTable& row = model.rows[multipliers[j].row];
      if (row.equality != equalities) continue;
      double* normal = &normals_[j * n_];
      if (Tangent* tangent = tangent_of(j)) {
        tangent->add_slope(1, normal, nullptr);
        tangent->add_hessian(y_[j], hessian_);
      } else {
        instance.constraint(row, multipliers[j].t);
        work_.clear();
        instance.for_slopes(row, multipliers[j].t,
                            [&](int /*feature*/, double own) { work_.push_back(own); });
        instance.add_features(row.first_feature, work_, normal);
        instance.add_curvature(row.curvature, y_[j], hessian_);
      }
      double length = tiny;
      for (std::ptrdiff_t i = 0; i < n_ && equalities; ++i) length += std::pow(normal[i] * unit[i], 2);
      freedom_[j] = equalities ? trace / length : y_[j] * y_[j];
      for (std::ptrdiff_t i = 0; i < n_; ++i) {
        terms_[i] += std::abs(y_[j] * normal[i]);
        if (normal[i] != 0) add_scaled(freedom_[j] * normal[i], normal + i, &gram_[i * n_ + i], n_ - i);
      }
    }
    for (std::ptrdiff_t i = 0; i < n_; ++i) trace += gram_[i * n_ + i] * unit[i] * unit[i];
    if (!(trace > 0)) trace = 1;
  }
}

// The Hessian gets a weight that makes it as large as the multipliers' part. If the sum is indefinite, its
// diagonal is raised, which gives the convexified model.
bool DualityGap::factor_gram() {
  double logarithms = 0;
  int both = 0;
  for (std::ptrdiff_t e = 0; e < std::ssize(hessian_); e += n_ + 1) {
    if (gram_[e] == 0 || hessian_[e] == 0) continue;
    logarithms += std::log(gram_[e] / std::abs(hessian_[e]));
    ++both;
  }
  curvature_weight_ = std::exp(logarithms / std::max(both, 1));
  shift_.assign(n_, 0.0);
  for (double share = 1e-13; share < 1e9; share *= 1e3) {
    factor_ = gram_;
    add_scaled(curvature_weight_, hessian_.data(), factor_.data(), std::ssize(hessian_));
    for (std::ptrdiff_t e = 0; e < n_ * n_; e += n_ + 1)
      factor_[e] = factor_[e] == 0 ? 1 : factor_[e] * (1 + gram_round_off);
    if (cholesky(factor_.data(), n_)) return true;
    if (hessian_.empty()) break;
    work_.assign(n_, 0.0);
    for (std::ptrdiff_t e = 0; e < n_ * n_; ++e) {
      for (const std::ptrdiff_t i : {e / n_, e % n_}) work_[i] = std::max(work_[i], std::abs(hessian_[e]));
    }
    for (std::ptrdiff_t i = 0; i < n_; ++i) {
      const double raise =
          share * (hessian_[i * n_ + i] != 0 ? std::abs(hessian_[i * n_ + i] - shift_[i]) : work_[i]);
      hessian_[i * n_ + i] += raise;
      shift_[i] += raise;
    }
  }
  return false;
}

// Changes the multipliers and the step by `correction_`, and takes from the slope what the data say they do.
void DualityGap::apply_correction(Instance& instance) {
  for (std::size_t j = 0; j < y_.size(); ++j) {
    const double change = -freedom_[j] * dot(&normals_[j * n_], correction_.data(), n_);
    y_[j] += change;
    if (tangent_of(j) == nullptr) add_scaled(change, &normals_[j * n_], slope_.data(), n_);
  }
  for (const BlockTable& block : instance.model().blocks) {
    const std::ptrdiff_t m = block.order;
    const double* V = &instance[instance.model().tables.record.V + block.square];
    square_.assign(m * m, 0.0);
    for_coefficients(instance, block, [&](int variable, int i, int j, double value) {
      square_[i * m + j] += value * correction_[variable] * V[i * m + i] * V[j * m + j];
    });
    add_scaled(1, square_.data(), &V_[block.square], m * m);
    for_coefficients(instance, block, [&](int variable, int i, int j, double value) {
      slope_[variable] -= (i == j ? 1 : 2) * value * square_[i * m + j];
    });
  }
  for (double& entry : correction_) entry *= -curvature_weight_;
  add_scaled(1, correction_.data(), step_.data(), n_);
  if (!convex_) return add_product(1, hessian_, correction_, slope_.data());
  for (const std::unique_ptr<Tangent>& tangent : tangents_) {
    if (tangent) tangent->turn(correction_);
  }
  if (instance.model().tables.quadratic < 0) return;
  work_.resize(n_);
  instance.multiply_hessian(correction_, work_);
  add_scaled(1, work_.data(), slope_.data(), n_);
}

bool DualityGap::move_by_least_squares(Instance& instance, std::span<const Multiplier> multipliers,
                                       double scale) {
  form_gram(instance, multipliers);
  if (!factor_gram()) return false;
  // The terms inside the gradient of a sum of squares are about sqrt(f f'').
  for (std::ptrdiff_t i = 0; i < n_ && !hessian_.empty(); ++i)
    terms_[i] += std::sqrt(std::abs(hessian_[i * n_ + i]) * scale);
  add_tangents_to_slope(terms_.data());
  for (int pass = 0; pass < (tangents_.empty() ? most_refinements : most_turns); ++pass) {
    solve_forward(factor_.data(), n_, correction_.data());
    solve_backward(factor_.data(), n_, correction_.data());
    apply_correction(instance);
    add_tangents_to_slope(nullptr);
    const auto is_round_off = [](double slope, double terms) {
      return std::abs(slope) <= round_off_share * terms;
    };
    if (std::equal(correction_.begin(), correction_.end(), terms_.begin(), is_round_off)) return true;
  }
  return false;
}

// Newton's step means nothing where the curvature changes, as that of -log x does far out and that of a norm
// near its tip. So the Hessian must predict the gradient at a multiple of the step.
bool DualityGap::predicts_slope(Instance& instance, std::span<const Multiplier> multipliers, double steps) {
  const std::vector<double> x(instance.x().begin(), instance.x().end());
  add_scaled(steps, step_.data(), instance.x().data(), n_);
  instance.update_features();
  take_slope(instance, multipliers, correction_);
  std::copy(x.begin(), x.end(), instance.x().begin());
  instance.update_features();
  take_slope(instance, multipliers, slope_);
  work_.assign(n_, 0.0);
  add_product(steps, hessian_, step_, work_.data());
  double predicted = 0;
  double missed = 0;
  for (std::ptrdiff_t i = 0; i < n_; ++i) {
    const double curvature = std::abs(hessian_[i * n_ + i]);
    if (curvature == 0) continue;
    predicted += work_[i] * work_[i] / curvature;
    const double miss = correction_[i] - slope_[i] + steps * shift_[i] * step_[i] - work_[i];
    missed += miss * miss / curvature;
  }
  return missed <= 0.04 * predicted;
}

// -sum y g + F . V - mu (m + logdet(V / mu)), or NaN if a multiplier has the wrong sign.
double DualityGap::complementarity(Instance& instance, std::span<const Multiplier> multipliers, double mu) {
  const Model& model = instance.model();
  double sum = 0;
  for (std::size_t j = 0; j < y_.size(); ++j) {
    if (!model.rows[multipliers[j].row].equality && y_[j] < 0) return not_a_number;
    sum -= y_[j] * g_[j];
  }
  for (int b = 0; b < model.tables.block_count; ++b) {
    const BlockTable& block = model.blocks[b];
    const std::ptrdiff_t m = block.order;
    double* V = &V_[block.square];
    instance.matrix(b, square_);
    for (std::ptrdiff_t i = 0; i < m; ++i)
      sum += 2 * dot(&square_[i * m + i], V + i * m + i, m - i) - square_[i * m + i] * V[i * m + i];
    sum += conjugate_of_logdet(model.tables, block, V, mu);
  }
  return sum;
}

double DualityGap::gap_of_one_matrix(Instance& instance, std::span<const Multiplier> multipliers, double mu,
                                     double logdet_term) {
  const Tables& tables = instance.model().tables;
  if (tables.scalars > 0) {
    balanced_.assign(multipliers.begin(), multipliers.end());
    if (!balance_scalars(instance, balanced_)) return not_a_number;
    multipliers = balanced_;
  }
  take_slope(instance, multipliers, slope_);
  double rest = logdet_term;
  for (std::size_t j = 0; j < multipliers.size(); ++j) rest += multipliers[j].value * g_[j];
  V_.resize(tables.squares + host::strip);
  return host::gap_of_matrix_variable({tables, &instance[0], nullptr}, instance.x().data(), slope_.data(),
                                      rest, tables.blocks[0].logdet ? mu : 0, V_.data());
}

double DualityGap::bound(Instance& instance, std::span<const Multiplier> multipliers, double mu,
                         double logdet_term, double scale) {
  const Tables& tables = instance.model().tables;
  n_ = tables.n;
  tangents_.clear();
  convex_ = instance.unproved().empty();
  if (convex_ && is_past_pole(instance)) return not_a_number;
  if (tables.reduced || (tables.only_matrices && tables.block_count == 1)) {
    const double gap = gap_of_one_matrix(instance, multipliers, mu, logdet_term);
    if ((tables.reduced && tables.scalars == 0) || std::isfinite(gap)) return gap;
  }
  if (convex_ && !instance.model().convexity->proofs().empty()) take_tangents(instance, multipliers, scale);
  take_multipliers(instance, multipliers);
  double round_off = 0;
  for (std::ptrdiff_t i = 0; i < n_; ++i) round_off += epsilon * terms_[i] * std::abs(instance.x()[i]);
  step_.assign(n_, 0.0);
  if (!move_by_least_squares(instance, multipliers, scale)) return not_a_number;
  double all_round_off = 0;
  for (std::ptrdiff_t i = 0; i < n_; ++i)
    all_round_off += round_off_share * terms_[i] * std::abs(instance.x()[i]);
  if (all_round_off > largest_round_off * scale) return not_a_number;
  const double rest =
      convex_ ? excess_over_tangents(instance) : fall_of_model(instance, multipliers, scale, round_off);
  return std::abs(complementarity(instance, multipliers, mu) - logdet_term) + std::abs(rest) + round_off;
}

// The tangent of x'Qx / 2 touches at the end of the step.
double DualityGap::excess_over_tangents(Instance& instance) {
  double sum = 0;
  for (std::size_t j = 0; j < tangents_.size(); ++j)
    sum += tangents_[j] ? (j < y_.size() ? y_[j] : 1) * tangents_[j]->excess() : 0;
  // Their values carry the round-off of their terms.
  for (std::ptrdiff_t i = 0; i < n_ && !tangents_.empty(); ++i)
    sum += epsilon * terms_[i] * std::abs(instance.x()[i]);
  if (instance.model().tables.quadratic < 0) return sum;
  work_.resize(n_);
  instance.multiply_hessian(step_, work_);
  return sum + std::abs(dot(work_, step_));
}

// Twice the fall of the quadratic model, which bounds that of a self-concordant function.
double DualityGap::fall_of_model(Instance& instance, std::span<const Multiplier> multipliers, double scale,
                                 double round_off) {
  work_.assign(n_, 0.0);
  add_product(1, hessian_, step_, work_.data());
  const double decrement = dot(work_, step_);
  const double steps =
      std::sqrt(std::max(1.0, std::max(smallest_probe * scale, 100 * round_off) / std::abs(decrement)));
  if (std::isfinite(steps) && !predicts_slope(instance, multipliers, steps)) return not_a_number;
  return decrement;
}

}  // namespace siplog
