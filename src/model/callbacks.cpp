#include "model/callbacks.hpp"

#include <algorithm>
#include <array>
#include <numeric>

namespace siplog {
namespace {

/// As a share of the box. Near the cube root of epsilon, which suits central differences.
constexpr double difference_step = 1e-5;

using Point = std::array<double, max_box_indices>;

/// Calls a callback on the registers of one instance.
struct Caller {
  Callback function;
  Tables tables;
  RowTable row;

  [[nodiscard]] int n() const { return tables.lift < 0 ? tables.n : tables.lift; }

  [[nodiscard]] Point index(Strided registers) const {
    Point t{};
    for (int i = 0; i < row.indices; ++i) t[i] = registers[tables.index + i];
    return t;
  }

  double call(Strided registers, const Point& t, std::span<double> gradient,
              std::span<double> hessian) const {
    std::vector<double> x(n());
    for (int i = 0; i < n(); ++i) x[i] = registers[tables.record.x + i];
    const auto instance = static_cast<std::int64_t>(registers[tables.record.instance]);
    return function({instance, x, std::span(t).first(row.indices), gradient, hessian});
  }

  [[nodiscard]] double linearised(Strided registers, const Point& t) const {
    const Strided step = registers + tables.steps + row.first_feature;
    bool moves = false;
    for (int i = 0; i < n(); ++i) moves = moves || step[i] != 0;
    std::vector<double> gradient(moves ? n() : 0);
    double value = call(registers, t, gradient, {});
    for (int i = 0; i < static_cast<int>(gradient.size()); ++i) value += gradient[i] * step[i];
    return value;
  }

  void slope(Strided registers) const {
    std::vector<double> gradient(n());
    registers[-1] = call(registers, index(registers), gradient, {});
    for (int i = 0; i < n(); ++i) registers[-2 - i] = gradient[i];
  }

  void curvature(Strided registers) const {
    std::vector<double> gradient(n());
    std::vector<double> hessian(gradient.size() * gradient.size());
    call(registers, index(registers), gradient, hessian);
    for (int i = 0; i < n(); ++i) {
      for (int j = i; j < n(); ++j) registers[-1 - packed(i, j, n())] = hessian[i * n() + j];
    }
  }

  /// Derivatives in t come from central differences, taken inside the box. They only steer the search.
  void local(Strided registers) const {
    const Point t = index(registers);
    Point centre = t;
    Point h{};
    for (int i = 0; i < row.indices; ++i) {
      const double lower = registers[row.box + 2 * i];
      const double upper = registers[row.box + 2 * i + 1];
      h[i] = difference_step * (upper - lower);
      centre[i] = std::clamp(t[i], lower + 2 * h[i], upper - 2 * h[i]);
    }
    const auto at = [&](int i, double along_i, int j, double along_j) {
      Point moved = centre;
      moved[i] += along_i * h[i];
      moved[j] += along_j * h[j];
      return linearised(registers, moved);
    };
    registers[-1] = linearised(registers, t);
    for (int i = 0; i < row.indices; ++i) {
      registers[-2 - i] = (at(i, 1, i, 0) - at(i, -1, i, 0)) / (2 * h[i]);
      for (int j = i; j < row.indices; ++j) {
        const double mixed = at(i, 1, j, 1) - at(i, 1, j, -1) - at(i, -1, j, 1) + at(i, -1, j, -1);
        registers[-2 - row.indices - packed(i, j, row.indices)] = mixed / (4 * h[i] * h[j]);
      }
    }
  }
};

Routine slope_routine(Assembler& assembler, const Caller& caller) {
  return assembler.callback_routine(1 + caller.n(), [caller](Strided registers) { caller.slope(registers); });
}

Curvature dense_curvature(Assembler& assembler, const Caller& caller) {
  std::vector<int> pairs;
  for (int i = 0; i < caller.n(); ++i) {
    for (int j = i; j < caller.n(); ++j) pairs.insert(pairs.end(), {i, j});
  }
  const auto function = [caller](Strided registers) { caller.curvature(registers); };
  return {assembler.callback_routine(triangle(caller.n()), function), assembler.list(pairs)};
}

}  // namespace

void assemble_objective_callback(Assembler& assembler, const Callback& f, Tables& tables) {
  const Caller caller{f, tables, {}};
  std::vector<int> variables(caller.n());
  std::iota(variables.begin(), variables.end(), 0);
  tables.objective = slope_routine(assembler, caller);
  tables.objective_variables = assembler.list(variables);
  tables.objective_curvature = dense_curvature(assembler, caller);
}

void assemble_row_callback(Assembler& assembler, const Callback& g, const Tables& tables, RowTable& row) {
  const Caller caller{g, tables, row};
  row.on_grid = assembler.callback_routine(1, [caller](Strided registers) {
    registers[-1] = caller.linearised(registers, caller.index(registers));
  });
  row.local = assembler.callback_routine(1 + row.indices + triangle(row.indices),
                                         [caller](Strided registers) { caller.local(registers); });
  row.slope = slope_routine(assembler, caller);
  row.curvature = dense_curvature(assembler, caller);
}

}  // namespace siplog
