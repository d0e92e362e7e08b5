#include "run/cut_rows.hpp"

#include <fmt/format.h>

#include <numbers>

#include "algebra/dense.hpp"

namespace siplog {
namespace {

constexpr unsigned first_cut_points = 256;

/// Each v is a unit vector, or the sum or difference of two.
std::vector<double> first_cuts(const MatrixFunction& function) {
  std::vector<double> points;
  const int order = function.order;
  for (unsigned k = 0; k < first_cut_points; ++k) {
    const Index t = function.spread_position(k / order);
    std::vector<double> v(order);
    const unsigned i = k % order;
    const unsigned j = (i + k / order % order) % order;
    v[j] = i < j ? 0.5 * std::numbers::sqrt2 : -0.5 * std::numbers::sqrt2;
    v[i] = i == j ? 1 : 0.5 * std::numbers::sqrt2;
    points.insert(points.end(), t.begin(), t.begin() + function.indices);
    points.insert(points.end(), v.begin(), v.end());
  }
  return points;
}

Statement::Cuts search_cuts(const MatrixFunction& function, int variables, const Statement::CutQuery& query) {
  MatrixBound bound(function, query.parameters);
  std::vector<double> allowed = bound.take({query.x, static_cast<std::size_t>(variables)});
  const double largest = largest_magnitude(allowed.data(), std::ssize(allowed));
  for (double& own : allowed)
    own = std::max({query.allowed * (largest > 0 ? own / largest : 1), query.round_off * own, tiny});
  const MatrixBound::Outcome outcome = bound.test(allowed, query.prove);
  Statement::Cuts cuts{
      .points = {}, .undefined = outcome.undefined, .proved = outcome.proved, .violation = outcome.violation};
  for (const Index& t : outcome.peaks) {
    for (const std::vector<double>& v : bound.violated_directions(t)) {
      const Index position = bound.position_of(t);
      std::vector<double>& point =
          cuts.points.emplace_back(position.begin(), position.begin() + function.indices);
      point.insert(point.end(), v.begin(), v.end());
    }
  }
  return cuts;
}

}  // namespace

bool fits_cuts(std::span<const MatrixFunction> functions) {
  return std::all_of(functions.begin(), functions.end(),
                     [](const MatrixFunction& one) { return one.indices + one.order <= max_indices; });
}

void add_cut_rows(Statement& statement, std::span<const MatrixFunction> functions, int first_number) {
  Graph& graph = statement.graph;
  for (std::size_t q = 0; q < functions.size(); ++q) {
    const MatrixFunction& function = functions[q];
    const Statement::Row& set = function.set;
    Statement::Row row{.points = first_cuts(function),
                       .names = set.names,
                       .number = first_number + static_cast<int>(q),
                       .label = set.label,
                       .as_written = true,
                       .place = set.place};
    const auto in_box = [&](NodeId id) {
      if (graph[id].op != Op::index || set.box.empty()) return -1;
      const auto [lower, upper] = set.box[graph[id].a];
      return graph.add(graph.multiply(lower, graph.subtract(Graph::one, id)), graph.multiply(upper, id));
    };
    for (const auto& [i, j, value] : statement.matrix_inequalities[q].block.entries) {
      const NodeId weight = graph.multiply(graph.leaf(Op::index, function.indices + i),
                                           graph.leaf(Op::index, function.indices + j));
      row.g = graph.subtract(
          row.g, graph.multiply(graph.scale(i == j ? 1 : 2, weight), graph.substitute(value, in_box)));
    }
    for (int i = 0; i < function.order; ++i) row.names.push_back(fmt::format("v[{}]", i + 1));
    row.search = [&function, variables = statement.variables()](const Statement::CutQuery& query) {
      return search_cuts(function, variables, query);
    };
    statement.rows.push_back(std::move(row));
  }
}

}  // namespace siplog
