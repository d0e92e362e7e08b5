#include "condition/conditioner.hpp"

#include <deque>

#include "condition/whitening.hpp"

namespace siplog {
namespace {

/// A Gram matrix squares this, which leaves four digits.
constexpr double smallest_pivot_for_cholesky = 1e-6;
/// Past this many operations for the QR, the variables are only scaled.
constexpr double most_whitening_work = 5e8;

bool same_values(const std::vector<int>& places, const double* parameters, const std::vector<double>& known) {
  for (std::size_t k = 0; k < known.size(); ++k) {
    if (parameters[places[k]] != known[k]) return false;
  }
  return true;
}

}  // namespace

std::vector<Index> spread_points(const Instance& instance, const RowTable& row) {
  const int axes = row.finite ? 1 : row.indices;
  const int side = row.finite ? row.points : row.side;
  const int wanted = std::max(row.finite ? 64 : std::array{1, 17, 49, 64}.at(axes), 2 * row.features + 1);
  const int taken = std::min(side, static_cast<int>(std::ceil(std::pow(wanted, 1.0 / std::max(axes, 1)))));
  std::vector<Index> points;
  for (int k = 0; k < std::pow(taken, axes); ++k) {
    std::int64_t point = 0;
    for (std::int64_t i = 0, rest = k, stride = 1; i < axes; ++i, rest /= taken, stride *= side)
      point += stride * (rest % taken * (side - 1) / std::max(taken - 1, 1));
    points.push_back(instance.grid_point(row, static_cast<int>(point)));
  }
  return points;
}

const Conditioning& Conditioner::condition(const Instance& instance) {
  const Model& model = instance.model();
  const Functions& functions = model.functions;
  const InstanceData data = instance.data();
  if (factorisations_ > 0 && same_values(functions.slope_parameters(), data.parameters, slope_parameters_))
    return found_;
  ++factorisations_;
  slope_parameters_.clear();
  for (const int place : functions.slope_parameters()) slope_parameters_.push_back(data.parameters[place]);

  const int n = functions.variables();
  Stack stack(n);
  const Composition f = functions.objective(data);
  // With Q or a callback, f lists the variables themselves, though it need not curve in them.
  const int listed = model.statement.quadratic >= 0 || f.callback ? n : 0;
  for (int j = listed; j + 1 < f.size(); ++j) stack.add(f.sums[j].affine, stack.add_groups(1));
  std::deque<std::vector<MatrixEntry>> blocks;
  for (int b = 0; b < model.tables.block_count; ++b) {
    for (const MatrixEntry& entry : blocks.emplace_back(functions.block(b, data)))
      stack.add(entry.form, stack.add_groups(1));
  }
  const int curving_groups = stack.add_groups(0);
  for (int j = 0; j < listed; ++j) stack.add(f.sums[j].affine, stack.add_groups(1));
  std::deque<Composition> rows;
  for (int r = 0; r < model.tables.row_count; ++r) {
    if (model.checks[r].source >= functions.rows()) continue;
    const int first = stack.add_groups(0);
    for (const Index& t : spread_points(instance, model.rows[r]))
      stack.add(rows.emplace_back(functions.row(model.checks[r].source, data, t.data())), first);
  }

  const Vector unit = stack.equilibrate();
  found_ = {.unit = {unit.begin(), unit.end()}, .metric = {}};
  if (model.tables.record.metric < 0) return found_;
  Matrix factor = Matrix::Identity(n, n);
  if (static_cast<double>(stack.size()) * n * n < most_whitening_work) {
    Whitening all = whiten(stack.rows());
    found_.beyond_cholesky = all.smallest < smallest_pivot_for_cholesky;
    const Matrix curving = stack.rows(curving_groups);
    found_.curved =
        curving.rows() >= n && (curving.rows() == stack.size() ? all.rank : whiten(curving).rank) == n;
    factor = std::move(all.factor);
  }
  const Matrix gram = factor.transpose() * factor;
  for (int i = 0; i < n; ++i) {
    for (int j = i; j < n; ++j) found_.metric.push_back(gram(i, j) / (unit[i] * unit[j]));
  }
  return found_;
}

}  // namespace siplog
