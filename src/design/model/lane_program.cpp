#include "design/model/lane_program.hpp"

#include <set>

#include "algebra/dense.hpp"

namespace siplog {

LaneProgram::LaneProgram(const Graph& graph, std::span<const NodeId> roots) : constants(zero + 1) {
  std::unordered_map<NodeId, int> place{{Graph::zero, zero}};
  std::set<int> read_in_lanes;
  const auto in_lanes = [&](NodeId id) {
    if (!graph.depends(id, on_indices) && !graph.is_constant(id)) read_in_lanes.insert(place.at(id));
    return place.at(id);
  };
  for (const NodeId id : graph.reachable(roots)) {
    const Node& node = graph[id];
    if (node.op == Op::index) factors.push_back(place[id] = node.a);
    if (place.contains(id)) continue;
    const int own = place[id] = static_cast<int>(constants.size());
    constants.push_back(node.value);
    if (node.op == Op::parameter) prelude.push_back({node.op, own, node.a, node.a});
    if (is_leaf(node.op)) continue;
    NodeId a = node.a;
    NodeId b = is_binary(node.op) ? node.b : a;
    if (!graph.depends(id, on_indices)) {
      prelude.push_back({node.op, own, place.at(a), place.at(b)});
      continue;
    }
    if (node.op == Op::multiply && !graph.depends(b, on_indices)) std::swap(a, b);
    body.push_back({{node.op, own, in_lanes(a), in_lanes(b)}, !graph.depends(a, on_indices)});
    const bool in_quads = node.op <= Op::divide || node.op == Op::negate || node.op == Op::square;
    work += in_quads ? 0.4 : 8;
  }
  for (const NodeId root : roots) outputs.push_back(in_lanes(root));
  broadcast.assign(read_in_lanes.begin(), read_in_lanes.end());
}

void Tabulation::fill(const double* parameters, PointSpan points, PointSpan more, int spare) {
  stride_ = padded_length(std::ssize(points) + std::ssize(more) + spare);
  values_.assign(rows() * stride_, 0.0);
  sweep_.bind(parameters);
  double* column = values_.data();
  for (PointSpan rest : {points, more}) {
    while (!rest.empty()) {
      const std::size_t count = std::min<std::size_t>(sweep_width, rest.size());
      sweep_.run(rest.first(count));
      for (int k = 0; k < rows(); ++k) std::copy_n(sweep_.output(k).begin(), count, column + k * stride_);
      column += count;
      rest = rest.subspan(count);
    }
  }
}

}  // namespace siplog
