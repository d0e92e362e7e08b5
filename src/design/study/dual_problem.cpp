#include "design/study/dual_problem.hpp"

namespace siplog {
namespace {

constexpr std::size_t most_dual_points = 1024;

/// s'X s - p, with s = T r and the lower triangular T from parameter `first` on.
NodeId sensitivity_excess(Graph& graph, const std::vector<NodeId>& r, int first) {
  const int p = static_cast<int>(r.size());
  std::vector<NodeId> s(p, Graph::zero);
  for (int i = 0; i < p; ++i) {
    for (int j = 0; j <= i; ++j)
      s[i] = graph.add(s[i], graph.multiply(graph.leaf(Op::parameter, first + i * p + j), r[j]));
  }
  NodeId excess = graph.constant(-p);
  for (int i = 0; i < p; ++i) {
    NodeId row = Graph::zero;
    for (int j = i; j < p; ++j)
      row = graph.add(
          row, graph.multiply(graph.scale(i == j ? 1 : 2, graph.leaf(Op::variable, packed(i, j, p))), s[j]));
    excess = graph.add(excess, graph.multiply(s[i], row));
  }
  return excess;
}

}  // namespace

Statement dual_problem(const DesignModel& design) {
  const Region& region = design.region;
  const ResponseModel& model = design.models[0];
  Statement statement;
  Graph& graph = statement.graph = design.graph;
  Statement::Row row{.label = "the model", .as_written = true, .rough = true};
  const bool is_box = region.size() <= max_box_indices && region.inequalities == 0 && region.table.empty() &&
                      std::all_of(region.factors.begin(), region.factors.end(),
                                  [](const Factor& one) { return one.levels.size() < 2; });
  for (const Factor& factor : region.factors) {
    row.names.push_back(factor.name);
    if (is_box) row.box.emplace_back(graph.constant(factor.lower), graph.constant(factor.upper));
  }
  const WeightedPoints& grid = design.grids[0].points;
  for (std::size_t k = 0; k < std::min(grid.size(), most_dual_points) && !is_box; ++k) {
    // A step that is prime to every side reaches all levels.
    const Point& t = grid[grid.size() > most_dual_points ? k * 1'000'003 % grid.size() : k].t;
    row.points.insert(row.points.end(), t.begin(), t.begin() + region.size());
  }
  statement.parameters = design.width() + model.size * model.size;
  statement.absolute = true;
  statement.add_matrix_variable("X", model.size);
  statement.blocks.push_back(statement.matrix_block(0, model.size));
  row.g = sensitivity_excess(graph, model.regressors, design.width());
  statement.rows.push_back(std::move(row));
  return statement;
}

}  // namespace siplog
