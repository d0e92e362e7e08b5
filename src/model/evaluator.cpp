#include "model/evaluator.hpp"

namespace siplog {
namespace {

template <class Number>
void run_at_index(std::span<const Instruction> code, const Number* t, std::vector<Number>& values) {
  for (const Instruction& step : code)
    values[step.result] =
        step.op == Op::index ? t[step.a] : evaluate(step.op, values[step.a], values[step.b]);
}

}  // namespace

Evaluator::Evaluator(const Graph& graph, std::span<const NodeId> roots) {
  if (roots.empty()) return;
  std::vector<int> place(graph.size());
  for (const NodeId id : graph.reachable(roots)) {
    const Node& node = graph[id];
    place[id] = static_cast<int>(constants_.size());
    constants_.push_back(node.value);
    if (node.op == Op::constant) continue;
    const int a = is_leaf(node.op) ? node.a : place[node.a];
    (graph.depends(id, on_indices) ? with_t_ : without_t_)
        .push_back({node.op, place[id], a, is_binary(node.op) ? place[node.b] : a});
  }
  for (const NodeId root : roots) outputs_.push_back(place[root]);
}

void Evaluator::bind(const double* parameters, const double* x, std::vector<double>& values) const {
  if (values.empty()) values = constants_;
  for (const Instruction& step : without_t_) {
    if (is_leaf(step.op)) {
      values[step.result] = (step.op == Op::parameter ? parameters : x)[step.a];
    } else {
      const double a = values[step.a];
      const double b = values[step.b];
      values[step.result] = step.op == Op::multiply ? a * b : evaluate(step.op, a, b);
    }
  }
}

std::vector<Interval> Evaluator::as_intervals() const {
  std::vector<Interval> ranges;
  for (const double value : constants_) ranges.push_back({value, value});
  return ranges;
}

void Evaluator::run(const double* t, std::vector<double>& values) const { run_at_index(with_t_, t, values); }
void Evaluator::run(const Interval* t, std::vector<Interval>& values) const {
  run_at_index(with_t_, t, values);
}

}  // namespace siplog
