#include "condition/units.hpp"

#include <algorithm>

#include "algebra/dense.hpp"

namespace siplog {
namespace {

void keep_largest(double& largest, double value) {
  if (std::isfinite(value)) largest = std::max(largest, std::abs(value));
}

/// Whether the units come from the matrix variables' own entries, and nothing is whitened.
bool has_units_of_matrices(const Tables& tables) { return tables.only_matrices || tables.reduced; }

/// For a reduced model: the median change of a scalar that outweighs the matrix in a feature, or else the
/// largest that outweighs a constant.
double unit_of_scalar(const Instance& instance, int variable, std::vector<double>& changes) {
  const Tables& tables = instance.model().tables;
  changes.clear();
  double beside_constant = 0;
  for (int k = 0; k < tables.feature_count; ++k) {
    const int first = tables.feature_values + k * tables.n;
    const double slope = std::abs(instance[first + variable]);
    if (slope == 0) continue;
    double size = 0;
    for (int e = tables.matrix_start; e < tables.matrix_start + triangle(tables.order); ++e)
      keep_largest(size, instance[first + e] * instance[tables.record.unit + e]);
    const double constant = std::abs(instance[tables.feature_constants + k]);
    if (const double change = std::max(size, constant) / slope; size > 0 && std::isnormal(change))
      changes.push_back(change);
    keep_largest(beside_constant, constant / slope);
  }
  if (changes.empty()) return beside_constant > 0 ? beside_constant : 1;
  const auto median = changes.begin() + std::ssize(changes) / 2;
  std::nth_element(changes.begin(), median, changes.end());
  return *median;
}

}  // namespace

void Units::measure_row(Instance& instance, const RowTable& row) {
  const Tables& tables = instance.model().tables;
  const double* unit = &instance[tables.record.unit];
  Group group{.affine = row.affine};
  slopes_.assign(row.features, 0.0);
  // Where x is made of matrices, a polynomial's size needs none of its values.
  const int samples = row.polynomial && has_units_of_matrices(tables) ? 0 : sample_count(row);
  for (int k = 0; k < samples; ++k) {
    const double value = instance.constraint(row, instance.grid_point(row, sample_point(row, k)));
    keep_largest(group.offset, value);
    group.violated = group.violated || value > 0 || row.equality;
    for (int f = 1; f < row.slope.output_count; ++f)
      keep_largest(slopes_[f - 1], instance.output(row.slope, f));
  }
  if (row.polynomial) {
    const double end = std::max(std::abs(instance[row.box]), std::abs(instance[row.box + 1]));
    for (int k = 0; k < row.features; ++k) slopes_[k] = k == 0 ? 1 : slopes_[k - 1] * end;
  }
  const int* starts = tables.integers + tables.feature_starts + row.first_feature;
  const int* columns = tables.integers + tables.feature_columns;
  const double* values = &instance[tables.feature_values];
  for (int k = 0; k < row.features; ++k) {
    if (uniform_) {
      keep_largest(group.size,
                   slopes_[k] * unit[0] * largest_magnitude(values + starts[k], starts[k + 1] - starts[k]));
    }
    for (int e = starts[k]; e < starts[k + 1] && !uniform_; ++e)
      keep_largest(group.size, slopes_[k] * values[e] * unit[columns[e]]);
  }
  groups_.push_back(group);
}

void Units::measure_block(Instance& instance, int b) {
  const Tables& tables = instance.model().tables;
  const BlockTable& block = tables.blocks[b];
  const int* starts = tables.integers + block.starts;
  const auto largest = [&](int v) {
    return largest_magnitude(&instance[block.values] + starts[v], starts[v + 1] - starts[v]);
  };
  Group group{.offset = largest(block.variable_count)};
  for (int v = 0; v < (uniform_ && block.matrix_variable ? 1 : block.variable_count); ++v) {
    const int variable = tables.integers[block.variables + v];
    if (variable == tables.lift) continue;
    keep_largest(group.size,
                 (block.matrix_variable ? 1 : largest(v)) * instance[tables.record.unit + variable]);
  }
  groups_.push_back(group);
}

// The unit of X[i,j] is order sqrt(X[i,i] X[j,j]) at the start, which follows a diagonal congruence.
void Units::take_units_from_matrices(Instance& instance) {
  const Tables& tables = instance.model().tables;
  double* unit = &instance[tables.record.unit];
  for (const BlockTable& block : instance.model().blocks) {
    const int first = tables.integers[block.variables];
    const int m = block.order;
    work_.resize(m);
    for (int i = 0, e = first; i < m && block.matrix_variable; e += m - i++)
      work_[i] = instance.x()[e] > 0 ? std::sqrt(m * instance.x()[e]) : 1;
    for (int i = 0, e = first; i < m && block.matrix_variable; ++i) {
      for (int j = i; j < m; ++j) unit[e++] = work_[i] * work_[j];
    }
  }
  for (int s = 0; s < tables.scalars; ++s)
    unit[tables.scalar(s)] = unit_of_scalar(instance, tables.scalar(s), work_);
}

// In the variables' units: to the farthest boundary that must be crossed, or else to the median one.
double Units::distance_to_boundaries() {
  double farthest = 0;
  work_.clear();
  for (const Group& group : groups_) {
    if (!(group.size > 0 && group.offset > 0)) continue;
    work_.push_back(group.offset / group.size);
    if (group.violated) keep_largest(farthest, work_.back());
  }
  if (work_.empty()) return 1;
  const auto median = work_.begin() + (std::ssize(work_) - 1) / 2;
  std::nth_element(work_.begin(), median, work_.end());
  return std::clamp(std::max(farthest, *median), 1e-30, 1e30);
}

double Units::objective_size(Instance& instance, double mu) {
  const Tables& tables = instance.model().tables;
  const double* unit = &instance[tables.record.unit];
  const bool has_logdet =
      std::any_of(tables.blocks, tables.blocks + tables.block_count, [](auto& b) { return b.logdet; });
  double size = has_logdet ? mu : 0;
  work_.resize(tables.n);
  instance.objective(work_);
  for (int i = 0; i < tables.n; ++i) keep_largest(size, work_[i] * unit[i]);
  if (!tables.absolute && !tables.reduced) {
    product_.resize(tables.n);
    instance.multiply_hessian({unit, product_.size()}, product_);
    for (int i = 0; i < tables.n; ++i) keep_largest(size, product_[i] * unit[i]);
  }
  return size > 0 ? size : 1;
}

void Units::measure(Instance& instance, double mu) {
  const Tables& tables = instance.model().tables;
  const std::span<double> unit(&instance[tables.record.unit], instance.model().declared_variables());
  std::fill_n(unit.data(), tables.n, 1.0);
  const Conditioning* shared = has_units_of_matrices(tables) ? nullptr : &conditioner_.condition(instance);
  if (shared != nullptr) std::copy(shared->unit.begin(), shared->unit.end(), unit.begin());
  if (shared == nullptr && !tables.absolute) take_units_from_matrices(instance);
  uniform_ = tables.absolute || std::count(unit.begin(), unit.end(), unit[0]) == std::ssize(unit);
  beyond_cholesky_ = shared != nullptr && shared->beyond_cholesky;

  groups_.clear();
  // The families' sizes need no values.
  if (tables.absolute) std::fill_n(&instance[tables.features], tables.feature_count, 0.0);
  if (!tables.absolute) instance.update_features();
  for (int r = 0; r < tables.row_count; ++r) measure_row(instance, tables.rows[r]);
  first_block_ = groups_.size();
  for (int b = 0; b < tables.block_count; ++b) measure_block(instance, b);

  // The slopes give the units only up to a common factor.
  const double length = shared == nullptr ? 1 : distance_to_boundaries();
  if (shared != nullptr) {
    for (double& own : unit) own *= length;
    instance[tables.record.proximal_weight] = shared->curved ? 0 : 1;
    for (int e = 0; e < std::ssize(shared->metric); ++e)
      instance[tables.record.metric + e] = shared->metric[e] / (length * length);
  }
  for (Group& group : groups_) {
    group.size *= length;
    if (!group.affine || group.size == 0) group.size = std::max(group.size, group.offset);
    if (group.size == 0) group.size = 1;
  }
  for (int r = 0; r < tables.row_count; ++r) instance[tables.record.row_norm + r] = 1 / groups_[r].size;
  if (tables.lift >= 0) instance[tables.record.row_norm + tables.equalities - 1] = 1;
  instance[tables.record.objective_unit] = objective_size(instance, mu);
}

}  // namespace siplog
