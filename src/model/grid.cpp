#include "model/grid.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>
#include <unordered_map>

namespace siplog {
namespace {

constexpr int largest_side = 4097;

int first_side(const Statement::Row& source, const RowTable& row) {
  if (row.indices > 1) return row.indices == 2 ? 33 : 13;
  // The peaks of a polynomial of degree K with moderate coefficients lie about 1 / sqrt(K) apart.
  if (row.polynomial)
    return std::max({9, std::min(3 * row.features + 3, 65), static_cast<int>(9 * std::sqrt(row.features))});
  return std::clamp(6 * row.features + 1, source.rough ? 33 : 65, largest_side);
}

/// The coordinates of all grid points, the first index varying fastest.
std::vector<double> coordinates(const Graph& graph, const Statement::Row& source,
                                const std::vector<double>& at) {
  const std::size_t side = at.size();
  const auto count = static_cast<std::size_t>(std::pow(side, source.box.size()));
  std::vector<double> all;
  for (std::size_t point = 0; point < count; ++point) {
    std::size_t rest = point;
    for (const auto& [lower, upper] : source.box) {
      all.push_back(between(graph[lower].value, graph[upper].value, at[rest % side]));
      rest /= side;
    }
  }
  return all;
}

std::vector<double> tabulate(const Graph& graph, const std::vector<NodeId>& terms,
                             const std::vector<double>& points, int indices) {
  const Program program(graph, terms);
  Evaluator values(program);
  values.bind();
  std::vector<double> table;
  for (std::size_t point = 0; point < points.size(); point += indices) {
    values.run_at(&points[point]);
    for (std::size_t k = 0; k < terms.size(); ++k) table.push_back(values.output(k));
  }
  return table;
}

/// The most changes of direction in any column of the table.
int most_turns(const std::vector<double>& table, std::size_t width) {
  int most = 0;
  for (std::size_t column = 0; column < width; ++column) {
    int turns = 0;
    for (std::size_t k = column + 2 * width; k < table.size(); k += width) {
      turns += (table[k] - table[k - width]) * (table[k - width] - table[k - 2 * width]) < 0 ? 1 : 0;
    }
    most = std::max(most, turns);
  }
  return most;
}

int append(std::vector<double>& reals, const std::vector<double>& values) {
  const int first = static_cast<int>(reals.size());
  reals.insert(reals.end(), values.begin(), values.end());
  return first;
}

}  // namespace

std::vector<double> grid_positions(int side) {
  std::vector<double> at(side);
  for (int i = 0; i < side; ++i) at[i] = 0.5 - 0.5 * std::cos(std::numbers::pi * i / (side - 1));
  if (side % 2 == 1) at[side / 2] = 0.5;
  return at;
}

bool has_fixed_points(const Graph& graph, const Statement::Row& source) {
  return std::all_of(source.box.begin(), source.box.end(), [&](const auto& ends) {
    return graph.is_constant(ends.first) && graph.is_constant(ends.second);
  });
}

void lay_grid(Model& model, const Statement::Row& source, const std::vector<NodeId>& terms, RowTable& row) {
  if (row.indices == 0) return;
  const Graph& graph = model.statement.graph;
  row.table_width = static_cast<int>(terms.size());
  if (row.finite) {
    row.points = static_cast<int>(source.points.size()) / row.indices;
    row.grid = append(model.reals, source.points);
    row.table = append(model.reals, tabulate(graph, terms, source.points, row.indices));
    return;
  }
  std::vector<double> table;
  for (row.side = first_side(source, row); !terms.empty(); row.side = 2 * row.side - 1) {
    table = tabulate(graph, terms, coordinates(graph, source, grid_positions(row.side)), row.indices);
    const bool resolved = 6 * most_turns(table, terms.size()) < row.side;
    if (resolved || row.indices > 1 || 2 * row.side - 1 > largest_side) break;
  }
  row.points = static_cast<int>(std::pow(row.side, row.indices));
  row.grid = append(model.reals, grid_positions(row.side));
  row.table = append(model.reals, table);
}

}  // namespace siplog
