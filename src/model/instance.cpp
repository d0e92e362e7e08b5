#include "model/instance.hpp"

#include <algorithm>
#include <utility>

#include "algebra/cloned.hpp"
#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {

Instance::Instance(const Model& model)
    : model_(&model),
      memory_(model.tables.temporaries + model.tables.record.first + model.tables.record.size) {
  for (const auto& [at, value] : model.setup.fixed) (*this)[at] = value;
}

void Setup::fill(const double* parameters, int count, std::vector<double>& values, Strided registers) const {
  if (!code.empty()) {
    if (values.empty()) {
      values.resize(count + constants.size() + code.size());
      std::copy(constants.begin(), constants.end(), values.begin() + count);
    }
    double* all = values.data();
    std::copy_n(parameters, count, all);
    for (const Instruction& step : code) {
      const double a = all[step.a];
      const double b = all[step.b];
      all[step.result] = step.op == Op::add ? a + b : evaluate(step.op, a, b);
    }
    parameters = all;
  }
  std::ptrdiff_t k = 0;
  for (const Run& run : runs) {
    double* __restrict to = &registers[run.to];
#pragma GCC unroll 8
    for (const std::ptrdiff_t end = run.end; k < end; ++k, to += registers.stride)
      *to = factors[k] * parameters[from[k]];
  }
}

SIPLOG_CLONED bool Instance::load(const double* parameters, std::int64_t number) {
  const RecordLayout& record = model_->tables.record;
  data_ = {parameters, number};
  (*this)[record.instance] = static_cast<double>(number);
  model_->setup.fill(parameters, model_->statement.parameters, setup_values_, {&(*this)[0]});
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

SIPLOG_CLONED void Instance::update_features() {
  const Tables& tables = model_->tables;
  const int* starts = tables.integers + tables.feature_starts;
  const int* columns = tables.integers + tables.feature_columns;
  const double* values = &(*this)[tables.feature_values];
  const double* point = x().data();
  for (int k = 0; k < tables.feature_count; ++k) {
    double sum = (*this)[tables.feature_constants + k];
    if (starts[k + 1] - starts[k] == tables.n) {
      sum += dot(values + starts[k], point, tables.n);
    } else {
      for (int e = starts[k]; e < starts[k + 1]; ++e) sum += values[e] * point[columns[e]];
    }
    (*this)[tables.features + k] = sum;
  }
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

SIPLOG_CLONED void Instance::add_features(int first, std::span<const double> weights, double* out) const {
  const Tables& tables = model_->tables;
  const int* starts = tables.integers + tables.feature_starts + first;
  const int* columns = tables.integers + tables.feature_columns;
  const double* values = &(*this)[tables.feature_values];
  for (std::size_t k = 0; k < weights.size(); ++k) {
    if (starts[k + 1] - starts[k] == tables.n) {
      add_scaled(weights[k], values + starts[k], out, tables.n);
    } else {
      for (int e = starts[k]; e < starts[k + 1]; ++e) out[columns[e]] += weights[k] * values[e];
    }
  }
}

void Instance::execute(int first, int last) {
  checkpoint_at_order(last - first);
  double* registers = &(*this)[0];
  for (int i = first; i < last; ++i) {
    const Instruction& step = model_->code[i];
    registers[step.result] = evaluate(step.op, registers[step.a], registers[step.b]);
  }
}

void Instance::run(const Program& program) {
  if (program.callback >= 0) model_->callbacks[program.callback]({&(*this)[0]});
  execute(program.first, program.last);
}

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

void Instance::multiply_quadratic(const double* v, double* out) const {
  const int n = model_->tables.n;
  std::fill_n(out, n, 0.0);
  if (model_->tables.quadratic < 0) return;
  // A start is mostly zeros, and then a few columns of Q do.
  const bool sparse = 4 * (n - std::count(v, v + n, 0.0)) < n;
  const double* Q = &(*this)[model_->tables.quadratic];
  for (int i = 0; i < n; ++i) {
    const double* row = Q + packed(i, i, n);
    if (!sparse) out[i] += dot(row, v + i, n - i);
    for (int k = 0; k <= i && sparse && v[i] != 0; ++k) out[k] += Q[packed(k, i, n)] * v[i];
    if (v[i] != 0) add_scaled(v[i], row + 1, out + i + 1, n - i - 1);
  }
}

double Instance::objective(std::span<double> gradient) {
  const Tables& tables = model_->tables;
  const int n = tables.n;
  const double* point = x().data();
  const double* c = &(*this)[tables.linear];
  double* product = &(*this)[tables.record.Qx];
  const double squared = dot(point, point, n);
  run(tables.objective);
  double f = dot(c, point, n) + tables.quartic * squared * squared + output(tables.objective, 0);
  if (tables.quadratic >= 0) {
    multiply_quadratic(point, product);
    f += 0.5 * dot(product, point, n);
  }
  if (gradient.empty()) return f;
  for (int i = 0; i < n; ++i) gradient[i] = c[i] + 4 * tables.quartic * squared * point[i];
  if (tables.quadratic >= 0) add_scaled(1, product, gradient.data(), n);
  for (int k = 1; k < tables.objective.output_count; ++k) {
    gradient[tables.integers[tables.objective_variables + k - 1]] += output(tables.objective, k);
  }
  return f;
}

Wide Instance::precise_objective() {
  const Tables& tables = model_->tables;
  const Program& program = tables.objective;
  if (program.callback >= 0 || tables.quartic != 0) return objective();
  thread_local std::vector<Wide> temporaries;
  temporaries.resize(tables.temporaries + 1);
  const auto read = [&](int at) -> Wide { return at < 0 ? temporaries[-at] : (*this)[at]; };
  const int value = model_->output(program, 0);
  for (int i = program.first; i < program.last && model_->code[i].result >= value; ++i) {
    const Instruction& step = model_->code[i];
    temporaries[-step.result] = evaluate_wide(step.op, read(step.a), read(step.b));
  }
  Wide f = read(value);
  for (int i = 0; i < tables.n; ++i) {
    Wide factor = (*this)[tables.linear + i];
    for (int j = i; j < tables.n && tables.quadratic >= 0; ++j)
      factor += (i == j ? 0.5L : 1) * (*this)[tables.quadratic + packed(i, j, tables.n)] * x()[j];
    f += factor * x()[i];
  }
  return f;
}

void Instance::add_curvature(const Curvature& curvature, double weight, std::vector<double>& square) {
  const Tables& tables = model_->tables;
  if (curvature.program.output_count == 0) return;
  square.resize(std::size_t{1} * tables.n * tables.n);
  run(curvature.program);
  const int* pairs = tables.integers + curvature.pairs;
  for (int k = 0; k < curvature.program.output_count; ++k)
    square[pairs[2 * k] * tables.n + pairs[2 * k + 1]] += weight * output(curvature.program, k);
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
  multiply_quadratic(v.data(), out.data());
  add_scaled(4 * tables.quartic * dot(x(), x()), v.data(), out.data(), tables.n);
  add_scaled(8 * tables.quartic * dot(x(), v), x().data(), out.data(), tables.n);
  const Curvature& curvature = tables.objective_curvature;
  run(curvature.program);
  for (int k = 0; k < curvature.program.output_count; ++k) {
    const int i = tables.integers[curvature.pairs + 2 * k];
    const int j = tables.integers[curvature.pairs + 2 * k + 1];
    out[i] += output(curvature.program, k) * v[j];
    if (i != j) out[j] += output(curvature.program, k) * v[i];
  }
}

void Instance::matrix(int b, std::vector<double>& square) const {
  const Tables& tables = model_->tables;
  const BlockTable& block = model_->blocks[b];
  const int* starts = tables.integers + block.starts;
  const int* pairs = tables.integers + block.pairs;
  square.assign(static_cast<std::size_t>(block.order) * block.order, 0.0);
  for (int i = 0, m = block.order; i < m && block.matrix_variable; ++i) {
    std::copy_n(&(*this)[tables.record.x + tables.integers[block.variables] + packed(i, i, m)], m - i,
                &square[i * m + i]);
  }
  for (int v = block.matrix_variable ? block.variable_count : 0; v <= block.variable_count; ++v) {
    const bool constant = v == block.variable_count;
    const double factor = constant ? 1 : (*this)[tables.record.x + tables.integers[block.variables + v]];
    for (int e = starts[v]; e < starts[v + 1]; ++e) {
      square[pairs[2 * e] * block.order + pairs[2 * e + 1]] += factor * (*this)[block.values + e];
    }
  }
}

}  // namespace siplog
