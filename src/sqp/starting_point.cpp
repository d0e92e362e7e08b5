#include "sqp/starting_point.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <bit>

#include "algebra/dense.hpp"
#include "sqp/stages/start_constants.hpp"

namespace siplog {
namespace {

/// The relative difference between F_ij and F_ji that is more than the round-off of their formulas.
constexpr double asymmetry = 1e-9;
/// A start keeps this share of a large bound's size away from it, since 1 would be lost there.
constexpr double margin_of_bound = 0.1;
/// A lifted start lies this many times deeper, at a barrier this many times higher, so that the first steps
/// can take the lift away without meeting the boundary.
constexpr double depth_of_lift = 10;
/// A fall of f that goes on for this many doublings of the step says nothing of the barrier.
constexpr int most_doublings = 12;
/// How far, in its unit, a variable leaves a point where its slope is 0.
constexpr double nudge = 0.01;

std::string check_data(Instance& instance) {
  const Model& model = instance.model();
  for (int r = 0; r < model.tables.row_count; ++r) {
    const RowTable& row = model.rows[r];
    for (int i = 0; i < row.indices && !row.finite; ++i) {
      const double lower = instance[row.box + 2 * i];
      const double upper = instance[row.box + 2 * i + 1];
      if (lower <= upper) continue;
      return fmt::format("{}: the range [{}, {}] is empty", model.source_of(r).label, lower, upper);
    }
  }
  for (const auto& [difference, b] : model.asymmetries) {
    if (std::abs(instance[difference]) > asymmetry)
      return model.statement.blocks[b].label + " is not symmetric";
  }
  return {};
}

/// `wish` if it is strictly between the bounds, and otherwise a point that is.
double inside(double wish, double lower, double upper) {
  if (wish > lower && wish < upper) return wish;
  if (std::isfinite(lower) && std::isfinite(upper)) {
    const double margin =
        std::min(0.5 * (upper - lower), std::max({1.0, std::min(std::abs(lower), std::abs(upper))}));
    return wish <= lower ? lower + margin : upper - margin;
  }
  return std::isfinite(lower) ? lower + std::max(1.0, margin_of_bound * std::abs(lower))
                              : upper - std::max(1.0, margin_of_bound * std::abs(upper));
}

template <class Visit>
void for_diagonal_variables(const Tables& tables, const BlockTable& block, Visit visit) {
  for (int i = 0; i < block.order; ++i) visit(tables.integers[block.variables] + packed(i, i, block.order));
}

/// Whether the block is a matrix variable for which the user gave no start.
bool is_placed(const Model& model, const BlockTable& block) {
  return block.matrix_variable && model.hints[model.integers[block.variables]].start < 0;
}

}  // namespace

// The method does not feel a congruence of X, but its start does. So X is diagonal, with entries that undo
// the sizes of their slopes in f and the rows, to the nearest power of 16.
void StartingPoint::shape_matrix_variables(Instance& instance) {
  const Model& model = instance.model();
  const Tables& tables = model.tables;
  const int* starts = tables.integers + tables.feature_starts;
  const int* columns = tables.integers + tables.feature_columns;
  instance.objective(gradient_);
  // Means of logarithms follow any scaling of rows and variables.
  shape_.assign(tables.n, 0.0);
  counts_.assign(tables.n, 0);
  diagonal_.clear();
  for (const BlockTable& block : model.blocks) {
    if (is_placed(model, block))
      for_diagonal_variables(tables, block, [&](int i) { diagonal_.push_back(i); });
  }
  for (const int i : diagonal_) counts_[i] = 1;
  const auto add_row = [&](const double* slopes, const int* variables, int count) {
    const auto visit = [&](auto take) {
      const bool dense = count == tables.n;
      for (int k = 0; k < (dense ? static_cast<int>(diagonal_.size()) : count); ++k) {
        const int i = dense ? diagonal_[k] : variables[k];
        const double slope = slopes[dense ? i : k];
        const auto exponent = static_cast<int>(std::bit_cast<std::uint64_t>(std::abs(slope)) >> 52U);
        if (counts_[i] > 0 && std::isnormal(slope)) take(i, exponent);
      }
    };
    double sum = 0;
    int entries = 0;
    visit([&](int /*i*/, int exponent) { sum += exponent, ++entries; });
    const double mean = sum / std::max(entries, 1);
    if (entries > 1) visit([&](int i, int exponent) { shape_[i] += exponent - mean, ++counts_[i]; });
  };
  add_row(gradient_.data(), nullptr, tables.n);
  const bool from_objective = std::count(counts_.begin(), counts_.end(), 1) == 0 && tables.equalities == 0;
  for (int k = 0; k < tables.feature_count && !from_objective; ++k)
    add_row(&instance[tables.feature_values] + starts[k], columns + starts[k], starts[k + 1] - starts[k]);
  for (const int i : diagonal_) {
    const double mean = counts_[i] > 1 ? shape_[i] / (counts_[i] - 1) : 0;
    shape_[i] = std::ldexp(1.0, -4 * static_cast<int>(std::lround(mean / 4)));
  }
}

// The multiple of that shape which fits the equalities best; or else which minimises a linear f - mu logdet
// X.
void StartingPoint::place_matrix_variables(Instance& instance, double mu) {
  const Model& model = instance.model();
  const Tables& tables = model.tables;
  int order = 0;
  const auto place = [&](double alpha) {
    order = 0;
    for (const BlockTable& block : model.blocks) {
      if (!is_placed(model, block)) continue;
      std::fill_n(&instance.x()[model.integers[block.variables]], triangle(block.order), 0.0);
      for_diagonal_variables(tables, block, [&](int i) { instance.x()[i] = alpha * shape_[i]; });
      order += block.order;
    }
  };
  shape_.assign(tables.n, 1.0);
  place(1);
  if (order == 0) return;
  shape_matrix_variables(instance);
  place(1);
  work_.resize(tables.equalities);
  if (tables.equalities > 0) instance.update_features();
  for (int r = 0; r < tables.equalities; ++r) work_[r] = instance.constraint(tables.rows[r], {});
  place(0);
  if (tables.equalities > 0) instance.update_features();
  double along = 0;
  double squared = 0;
  for (int r = 0; r < tables.equalities; ++r) {
    const double at_zero = instance.constraint(tables.rows[r], {});
    along -= at_zero * (work_[r] - at_zero);
    squared += (work_[r] - at_zero) * (work_[r] - at_zero);
  }
  const double cost = tables.has_curved_objective() ? 0 : dot(gradient_, shape_);
  place(along > 0 && squared > 0 ? along / squared : (cost > 0 && mu > 0 ? mu * order / cost : 1));
}

bool StartingPoint::is_defined(Instance& instance) {
  const Tables& tables = instance.model().tables;
  if (tables.reduced || tables.absolute) return true;
  double sum = instance.objective(gradient_) + dot(gradient_, gradient_);
  instance.update_features();
  for (const RowTable& row : instance.model().rows) {
    for (int k = 0; k < sample_count(row) && !row.affine; ++k) {
      sum += instance.constraint(row, instance.grid_point(row, sample_point(row, k)));
      for (int f = 1; f < row.slope.output_count; ++f) sum += instance.output(row.slope, f);
    }
  }
  return std::isfinite(sum);
}

// Tries a few simple points until the functions are defined at one.
bool StartingPoint::choose_x(Instance& instance, double mu) {
  const Model& model = instance.model();
  constexpr double infinity = std::numeric_limits<double>::infinity();
  constexpr std::array<double, 8> levels{0, 1, 0.1, -1, 10, 1e-3, -10, 1e3};
  for (const double slope : {0.0, 1.0, -0.9}) {
    for (const double level : levels) {
      for (int i = 0; i < model.tables.n; ++i) {
        const Statement::Hint& hint = model.hints[i];
        const double wish = level * (1 + slope * i / model.tables.n);
        instance.x()[i] = hint.start >= 0 ? instance[hint.start]
                                          : inside(wish, hint.lower < 0 ? -infinity : instance[hint.lower],
                                                   hint.upper < 0 ? infinity : instance[hint.upper]);
      }
      if (model.tables.lift >= 0) instance.x()[model.tables.lift] = 0;
      place_matrix_variables(instance, mu);
      if (is_defined(instance)) return true;
      if (slope == 0 && level == 1) direction_.assign(instance.x().begin(), instance.x().end());
    }
  }
  std::copy(direction_.begin(), direction_.end(), instance.x().begin());
  return false;
}

void StartingPoint::make_interior(Instance& instance, bool warm) {
  const Tables& tables = instance.model().tables;
  // How far block b has to move along I to be safely positive definite.
  const auto shortfall = [&](int b) {
    instance.matrix(b, square_);
    const int order = tables.blocks[b].order;
    const double norm = std::sqrt(2 * dot(square_, square_));
    for (int i = 0; i < order; ++i) square_[i * order + i] *= 1 - (warm ? warm_margin : cold_margin);
    return cholesky(square_.data(), order) ? 0 : 2 * norm + units_.block_size(b);
  };
  lifted_ = false;
  for (int b = 0; b < tables.block_count; ++b) {
    if (!tables.blocks[b].matrix_variable) continue;
    const double shift = shortfall(b);
    for_diagonal_variables(tables, tables.blocks[b], [&](int i) { instance.x()[i] += shift; });
  }
  for (int b = 0; b < tables.block_count; ++b) {
    const BlockTable& block = tables.blocks[b];
    if (block.matrix_variable) continue;
    const double shift = depth_of_lift * shortfall(b);
    const int first = tables.integers[block.starts + block.variable_count - 1];
    std::fill_n(&instance[block.values + first], block.order, shift);
    lifted_ = lifted_ || shift > 0;
  }
  if (lifted_) instance.x()[tables.lift] = 1;
}

// The fall of f along a direction of strongly negative curvature, which a few power steps find.
double StartingPoint::gain_from_negative_curvature(Instance& instance) {
  const Tables& tables = instance.model().tables;
  if (!tables.has_curved_objective()) return 0;
  direction_ = gradient_;
  work_.resize(tables.n);
  double curvature = 0;
  double spread = 0;
  for (int pass = 0; pass < power_steps; ++pass) {
    if (pass > 0) {
      for (int i = 0; i < tables.n; ++i) direction_[i] = spread * direction_[i] - work_[i];
    }
    const double norm = std::sqrt(dot(direction_, direction_));
    for (double& entry : direction_) entry /= norm;
    instance.multiply_hessian(direction_, work_);
    curvature = dot(direction_, work_);
    if (pass == 0) spread = std::sqrt(dot(work_, work_));
  }
  if (!(curvature < 0)) return 0;
  if (tables.objective_curvature.routine.output_count == 0) {
    // The minimum of curvature s^2 / 2 + quartic s^4.
    return tables.quartic > 0 ? curvature * curvature / (16 * tables.quartic) : 0;
  }
  work_.assign(instance.x().begin(), instance.x().end());
  const double here = instance.objective();
  const double downhill = dot(gradient_, direction_) > 0 ? -1 : 1;
  double lowest = here;
  int doublings = 0;
  for (; doublings < most_doublings; ++doublings) {
    for (int i = 0; i < tables.n; ++i)
      instance.x()[i] = work_[i] + std::ldexp(downhill, doublings - 2) * direction_[i];
    const double f = instance.objective();
    if (!(f < lowest)) break;
    lowest = f;
  }
  std::copy(work_.begin(), work_.end(), instance.x().begin());
  return doublings < most_doublings ? here - lowest : 0;
}

// A barrier at which the start is roughly central: the size of the gradient in the barrier's norm.
double StartingPoint::first_barrier(Instance& instance, const Method& method) {
  const Tables& tables = instance.model().tables;
  instance.objective(gradient_);
  if (tables.block_count == 0) return method.mu;
  work_.assign(tables.n, 0.0);
  for (int b = 0; b < tables.block_count; ++b) {
    const BlockTable& block = tables.blocks[b];
    const int* starts = tables.integers + block.starts;
    const int* pairs = tables.integers + block.pairs;
    instance.matrix(b, square_);
    direction_.resize(block.order);
    for (int i = 0; i < block.order; ++i) direction_[i] = 1 / square_[i * block.order + i];
    for (int v = 0; v < block.variable_count; ++v) {
      double& stiffness = work_[tables.integers[block.variables + v]];
      for (int e = starts[v]; e < starts[v + 1]; ++e) {
        const double value = block.matrix_variable ? 1 : instance[block.values + e];
        const int i = pairs[2 * e];
        const int j = pairs[2 * e + 1];
        stiffness += (i == j ? 1 : 2) * value * value * direction_[i] * direction_[j];
      }
    }
  }
  double squared = 0;
  for (int i = 0; i < tables.n; ++i) {
    const double unit = instance[tables.record.unit + i];
    squared += gradient_[i] * gradient_[i] / (work_[i] > 0 ? work_[i] : 1 / (unit * unit));
  }
  double barrier = std::sqrt(squared / tables.order);
  if (!(barrier > 0)) barrier = method.mu > 0 ? method.mu : instance[tables.record.objective_unit];
  if (lifted_) barrier = depth_of_lift * std::max(barrier, method.mu);
  barrier = std::max(barrier, 2 * gain_from_negative_curvature(instance) / tables.order);
  return std::max(barrier, method.mu);
}

// Where the slope in a variable is exactly 0, the start may be a saddle that no Newton step would leave.
void StartingPoint::leave_stationary_point(Instance& instance) {
  const Model& model = instance.model();
  instance.objective(gradient_);
  work_.assign(instance.x().begin(), instance.x().end());
  for (int i = 0; i < model.declared_variables(); ++i) {
    if (gradient_[i] != 0 || model.hints[i].start >= 0) continue;
    instance.x()[i] += nudge * (1 + 0.5 * std::sin(i)) * instance[model.tables.record.unit + i];
  }
  if (!is_defined(instance)) std::copy(work_.begin(), work_.end(), instance.x().begin());
}

// A large barrier would spend the first iterations on blowing up a matrix variable, a factor of 2 at a time.
void StartingPoint::inflate_matrix_variable(Instance& instance) {
  const Tables& tables = instance.model().tables;
  if (tables.block_count != 1 || !tables.blocks[0].matrix_variable || tables.equalities > 0) return;
  instance.matrix(0, square_);
  const auto add_to_diagonal = [&](double amount) {
    for_diagonal_variables(tables, tables.blocks[0], [&](int i) { instance.x()[i] += amount; });
  };
  const double first = square_[0];
  const auto merit = [&](double size) {
    return instance.objective() - barrier_ * tables.order * std::log(size);
  };
  double size = first;
  for (double lowest = merit(size); size < most_inflation * first; size *= inflation) {
    add_to_diagonal((inflation - 1) * size);
    const double next = merit(inflation * size);
    if (!(next < lowest)) return add_to_diagonal((1 - inflation) * size);
    lowest = next;
  }
}

// V = barrier F^-1 is central. The paper starts from V = mu I.
void StartingPoint::set_dual_matrix(Instance& instance, const Method& method) {
  const Tables& tables = instance.model().tables;
  for (int b = 0; b < tables.block_count; ++b) {
    const std::ptrdiff_t order = tables.blocks[b].order;
    double* dual = &instance[tables.record.V + tables.blocks[b].square];
    instance.matrix(b, square_);
    const bool diagonal = std::count(square_.begin(), square_.end(), 0.0) == order * (order - 1);
    if (!diagonal) cholesky(square_.data(), order);
    std::fill_n(dual, order * order, 0.0);
    for (std::ptrdiff_t i = 0; i < order; ++i) {
      double* row = dual + i * order;
      row[i] = diagonal && !method.paper ? barrier_ / square_[i * order + i] : barrier_;
      if (diagonal || method.paper) continue;
      column_of_inverse(square_.data(), order, i, barrier_, row);
      for (std::ptrdiff_t j = 0; j < i; ++j) row[j] = dual[j * order + i];
    }
  }
}

std::string StartingPoint::prepare(Instance& instance, const Method& method, const double* warm) {
  const Model& model = instance.model();
  const Tables& tables = model.tables;
  gradient_.resize(tables.n);
  if (std::string fault = check_data(instance); !fault.empty()) return fault;
  const bool defined = choose_x(instance, method.mu);
  defined_ = defined || warm != nullptr;
  if (!defined_) return {};
  const auto take_warm = [&] { std::copy_n(warm, model.declared_variables(), instance.x().begin()); };
  if (!defined) take_warm();
  units_.measure(instance, method.mu);
  if (!suits_loop()) return {};
  if (warm != nullptr) {
    const std::vector<double> cold(instance.x().begin(), instance.x().end());
    take_warm();
    if (defined && !is_defined(instance)) {
      std::copy(cold.begin(), cold.end(), instance.x().begin());
      warm = nullptr;
    }
  }
  if (warm == nullptr && tables.objective_curvature.routine.output_count > 0)
    leave_stationary_point(instance);
  make_interior(instance, warm != nullptr);

  const double derived = first_barrier(instance, method);
  barrier_ = method.paper && method.mu > 0 ? method.mu : derived;
  if (warm != nullptr && !lifted_ && method.mu > 0) barrier_ = method.mu;
  if (method.paper) std::fill_n(&instance[tables.record.row_norm], tables.row_count, 1.0);
  if (tables.quadratic >= 0 && !method.paper && warm == nullptr) inflate_matrix_variable(instance);
  if (tables.quadratic >= 0) instance.objective();
  set_dual_matrix(instance, method);
  return {};
}

}  // namespace siplog
