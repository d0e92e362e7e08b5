#include "model/instance.hpp"

#include <algorithm>
#include <utility>

#include "algebra/cloned.hpp"
#include "algebra/dense.hpp"
#include "model/evaluation.hpp"

namespace siplog {
namespace {

host::Registers registers_of(Instance& instance) {
  return {instance.model().tables, &instance[0], &instance.model().callbacks};
}

}  // namespace

Instance::Instance(const Model& model)
    : model_(&model),
      memory_(model.tables.temporaries + model.tables.record.first + model.tables.record.size),
      setup_(model.setup.program),
      objective_(model.objective) {
  for (const auto& [at, value] : model.setup.fixed) (*this)[at] = value;
}

SIPLOG_CLONED bool Instance::load(const double* parameters, std::int64_t number) {
  const RecordLayout& record = model_->tables.record;
  data_ = {parameters, number};
  unproved_.reset();
  (*this)[record.instance] = static_cast<double>(number);
  model_->setup.fill(parameters, setup_, {&(*this)[0]});
  // 0 times a value is NaN unless that is finite.
  Quad poison{};
  int first = 0;
  for (const Setup::Run& run : model_->setup.runs) {
    const double* values = &(*this)[run.to];
    const int count = run.end - std::exchange(first, run.end);
    for (int i = 0; i + 4 <= count; i += 4) poison += 0 * load_lanes<Quad>(values + i);
    for (int i = count / 4 * 4; i < count; ++i) poison[0] += 0 * values[i];
  }
  return total(poison) == 0;
}

const std::vector<int>& Instance::unproved() {
  if (!unproved_) unproved_ = model_->convexity->unproved(data_.parameters);
  return *unproved_;
}

SIPLOG_CLONED void Instance::update_features() {
  const Tables& tables = model_->tables;
  double* features = &(*this)[tables.features];
  host::multiply_features(registers_of(*this), x().data(), features);
  add_scaled(1, &(*this)[tables.feature_constants], features, tables.feature_count);
}

void Instance::feature_terms(std::vector<double>& out) const {
  const Tables& tables = model_->tables;
  const int* starts = tables.integers + tables.feature_starts;
  const int* columns = tables.integers + tables.feature_columns;
  const double* values = &(*this)[tables.feature_values];
  const double* point = &(*this)[tables.record.x];
  out.resize(tables.feature_count);
  for (int k = 0; k < tables.feature_count; ++k) {
    double sum = std::abs((*this)[tables.feature_constants + k]);
    for (int e = starts[k]; e < starts[k + 1]; ++e) sum += std::abs(values[e] * point[columns[e]]);
    out[k] = sum;
  }
}

SIPLOG_CLONED void Instance::add_features(int first, std::span<const double> weights, double* out) {
  host::add_weighted_features(registers_of(*this), first, static_cast<int>(weights.size()), weights.data(),
                              out);
}

void Instance::run(const Routine& routine) { host::run(registers_of(*this), routine, true); }

Index Instance::grid_point(const RowTable& row, int point) const {
  Index t{};
  const double* grid = model_->reals.data() + row.grid;
  int rest = point;
  for (int i = 0; i < row.indices; ++i, rest /= row.side) {
    t[i] = row.finite
               ? grid[point * row.indices + i]
               : between((*this)[row.box + 2 * i], (*this)[row.box + 2 * i + 1], grid[rest % row.side]);
  }
  return t;
}

void Instance::set_index(const RowTable& row, const Index& t) {
  std::copy_n(t.begin(), row.indices, &(*this)[model_->tables.index]);
}

double Instance::constraint(const RowTable& row, const Index& t) {
  set_index(row, t);
  run(row.slope);
  double sum = 0;
  for (int k = row.features - 1; k >= 0 && row.polynomial; --k) {
    sum = sum * t[0] + (*this)[model_->tables.features + row.first_feature + k];
  }
  return sum + output(row.slope, 0);
}

SIPLOG_CLONED double Instance::objective(std::span<double> gradient) {
  const Tables& tables = model_->tables;
  double* Qx = &(*this)[tables.record.Qx];
  if (tables.quadratic >= 0) host::multiply_quadratic(registers_of(*this), x().data(), Qx);
  if (gradient.empty()) unused_gradient_.resize(tables.n);
  return host::evaluate_objective(registers_of(*this), x().data(), Qx, true,
                                  gradient.empty() ? unused_gradient_.data() : gradient.data());
}

Wide Instance::precise_objective() {
  const Tables& tables = model_->tables;
  if (tables.objective.callback >= 0 || tables.quartic != 0) return objective();
  Wide f = objective_.bind(data_.parameters, x().data()).output(0);
  for (int i = 0; i < tables.n && tables.quadratic >= 0; ++i) {
    Wide factor = 0;
    for (int j = i; j < tables.n; ++j)
      factor += (i == j ? 0.5L : 1) * (*this)[tables.quadratic + packed(i, j, tables.n)] * x()[j];
    f += factor * x()[i];
  }
  return f;
}

void Instance::add_curvature(const Curvature& curvature, double weight, std::vector<double>& square) {
  const Tables& tables = model_->tables;
  if (curvature.routine.output_count == 0) return;
  square.resize(std::size_t{1} * tables.n * tables.n);
  run(curvature.routine);
  const int* pairs = tables.integers + curvature.pairs;
  for (int k = 0; k < curvature.routine.output_count; ++k)
    square[pairs[2 * k] * tables.n + pairs[2 * k + 1]] += weight * output(curvature.routine, k);
}

void Instance::add_objective_hessian(std::vector<double>& square) {
  const Tables& tables = model_->tables;
  const int n = tables.n;
  add_curvature(tables.objective_curvature, 1, square);
  if (tables.quadratic < 0) return;
  square.resize(std::size_t{1} * n * n);
  const double squared = dot(x(), x());
  for (int i = 0; i < n; ++i) {
    add_scaled(1, &(*this)[tables.quadratic + packed(i, i, n)], &square[i * n + i], n - i);
    add_scaled(8 * tables.quartic * x()[i], &x()[i], &square[i * n + i], n - i);
    square[i * n + i] += 4 * tables.quartic * squared;
  }
}

void Instance::multiply_hessian(std::span<const double> v, std::span<double> out) {
  const Tables& tables = model_->tables;
  std::fill(out.begin(), out.end(), 0.0);
  if (tables.quadratic >= 0) host::multiply_quadratic(registers_of(*this), v.data(), out.data());
  add_scaled(4 * tables.quartic * dot(x(), x()), v.data(), out.data(), tables.n);
  add_scaled(8 * tables.quartic * dot(x(), v), x().data(), out.data(), tables.n);
  const Curvature& curvature = tables.objective_curvature;
  run(curvature.routine);
  for (int k = 0; k < curvature.routine.output_count; ++k) {
    const int i = tables.integers[curvature.pairs + 2 * k];
    const int j = tables.integers[curvature.pairs + 2 * k + 1];
    out[i] += output(curvature.routine, k) * v[j];
    if (i != j) out[j] += output(curvature.routine, k) * v[i];
  }
}

void Instance::matrix(int b, std::vector<double>& square) {
  const BlockTable& block = model_->blocks[b];
  const std::ptrdiff_t m = block.order;
  square.resize(m * m);
  host::assemble_block(registers_of(*this), block, x().data(), true, square.data());
  for (std::ptrdiff_t i = 1; i < m; ++i) std::fill_n(&square[i * m], i, 0.0);
}

}  // namespace siplog
