#include "model/units.hpp"

#include <algorithm>

#include "support/dense.hpp"

namespace siplog {
namespace {

constexpr double negligible = 1e-12;

void keep_largest(double& largest, double value) {
  if (std::isfinite(value)) largest = std::max(largest, std::abs(value));
}

}  // namespace

int sample_count(const RowTable& row) { return std::min(row.points, 8); }

int sample_point(const RowTable& row, int k) {
  return k == 0 ? 0 : static_cast<int>(std::int64_t{row.points - 1} * k / (sample_count(row) - 1));
}

void Units::measure_row(Instance& instance, const RowTable& row, bool by_variable) {
  const Tables& tables = instance.model().tables;
  Group group{.first = magnitudes_.size(), .affine = row.affine};
  slopes_.assign(row.features, 0.0);
  for (int k = 0; k < sample_count(row) && row.has_rest && !(row.polynomial && tables.absolute); ++k) {
    keep_largest(group.offset, instance.constraint(row, instance.grid_point(row, sample_point(row, k))));
    for (int f = 1; f < row.slope.output_count; ++f)
      keep_largest(slopes_[f - 1], instance.output(row.slope, f));
  }
  if (row.polynomial) {
    const double end = std::max(std::abs(instance[row.box]), std::abs(instance[row.box + 1]));
    for (int k = 0; k < row.features; ++k) {
      slopes_[k] = k == 0 ? 1 : slopes_[k - 1] * end;
      keep_largest(group.offset, slopes_[k] * instance[tables.features + row.first_feature + k]);
    }
  }
  const int* starts = tables.integers + tables.feature_starts + row.first_feature;
  const double* values = &instance[tables.feature_values];
  for (int k = 0; k < row.features; ++k) {
    if (!by_variable) {
      magnitudes_.push_back(
          {0, slopes_[k] * largest_magnitude(values + starts[k], starts[k + 1] - starts[k])});
      continue;
    }
    for (int e = starts[k]; e < starts[k + 1]; ++e) {
      magnitudes_.push_back({tables.integers[tables.feature_columns + e], slopes_[k] * std::abs(values[e])});
    }
  }
  group.last = magnitudes_.size();
  groups_.push_back(group);
}

void Units::measure_block(Instance& instance, int b) {
  const Tables& tables = instance.model().tables;
  const BlockTable& block = tables.blocks[b];
  const int* starts = tables.integers + block.starts;
  Group group{.first = magnitudes_.size()};
  const auto largest = [&](int v) {
    return largest_magnitude(&instance[block.values] + starts[v], starts[v + 1] - starts[v]);
  };
  for (int v = 0; v < (tables.reduced ? 1 : block.variable_count); ++v) {
    const int variable = tables.integers[block.variables + v];
    if (variable != tables.lift) magnitudes_.push_back({variable, block.matrix_variable ? 1 : largest(v)});
  }
  group.offset = largest(block.variable_count);
  group.last = magnitudes_.size();
  groups_.push_back(group);
}

void Units::size_groups(const double* unit) {
  for (Group& group : groups_) {
    group.size = 0;
    for (std::size_t k = group.first; k < group.last; ++k) {
      keep_largest(group.size, magnitudes_[k].value * unit[magnitudes_[k].variable]);
    }
  }
}

// Each variable's unit makes its largest coefficient as large as the others in that row.
void Units::balance_variables(std::span<double> unit) {
  work_.assign(unit.size(), 0.0);
  for (const Group& group : groups_) {
    const auto first = magnitudes_.begin() + static_cast<std::ptrdiff_t>(group.first);
    const auto last = magnitudes_.begin() + static_cast<std::ptrdiff_t>(group.last);
    const bool relates_variables =
        std::any_of(first, last, [&](auto& m) { return m.variable != first->variable; });
    for (auto m = first; m != last && relates_variables; ++m)
      keep_largest(work_[m->variable], m->value / group.size);
  }
  for (std::size_t i = 0; i < unit.size(); ++i) unit[i] = work_[i] > 1e-30 ? 1 / work_[i] : 1;
  size_groups(unit.data());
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
  const std::span<double> unit(&instance[tables.record.unit], tables.n);
  const bool by_variable = !tables.reduced && !tables.absolute;
  std::fill(unit.begin(), unit.end(), 1.0);
  groups_.clear();
  magnitudes_.clear();
  // The rows' values matter only where variables have units to find.
  if (tables.absolute) std::fill_n(&instance[tables.features], tables.feature_count, 0.0);
  if (!tables.absolute) instance.update_features();
  for (int r = 0; r < tables.row_count; ++r) measure_row(instance, tables.rows[r], by_variable);
  first_block_ = groups_.size();
  for (int b = 0; b < tables.block_count; ++b) measure_block(instance, b);
  size_groups(unit.data());
  if (by_variable) balance_variables(unit);

  // If every boundary is close to the start, so is the answer, and all units shrink together.
  reach_ = 0;
  for (const Group& group : groups_) {
    keep_largest(reach_, group.size > 0 ? group.offset / group.size : (group.affine ? 0 : 1));
  }
  for (int i = 0; i < tables.n; ++i) keep_largest(reach_, instance.x()[i] / unit[i]);
  if (reach_ < 1 && reach_ > negligible * negligible && by_variable) {
    for (double& value : unit) value *= std::max(reach_, negligible);
    size_groups(unit.data());
  }
  reach_ = std::max(reach_, 1.0);
  if (tables.lift >= 0) unit[tables.lift] = 1;

  for (Group& group : groups_) {
    if (!group.affine || group.size == 0) group.size = std::max(group.size, group.offset);
    if (group.size == 0) group.size = 1;
  }
  for (int r = 0; r < tables.row_count; ++r) {
    const Group& group = groups_[r];
    // A curved row may be far smaller at the answer than here, so it is never relaxed.
    const bool relaxed = group.affine && !tables.absolute;
    const double large =
        std::max(group.size, std::min(group.offset, 1e6 * group.size) / largest_absolute_size);
    instance[tables.record.row_norm + r] = 1 / group.size;
    instance[tables.record.row_weight + r] =
        group.size < 1 ? 1 / group.size : std::min(1.0, relaxed ? largest_absolute_size / large : 1.0);
  }
  instance[tables.record.objective_unit] = objective_size(instance, mu);
}

}  // namespace siplog
