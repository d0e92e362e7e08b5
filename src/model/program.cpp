#include "model/program.hpp"

#include <algorithm>

#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Program::work of arithmetic, which runs on four lanes at once, and of an elementary function.
constexpr double arithmetic_work = 0.4;
constexpr double function_work = 8;

template <class Number>
void execute_in_turn(std::span<const Instruction> code, Number* registers) {
  checkpoint_at_order(std::ssize(code));
  for (const Instruction& step : code) {
    const Number a = registers[step.a];
    const Number b = registers[step.b];
    registers[step.result] = step.op == Op::add ? a + b : evaluate(step.op, a, b);
  }
}

void add_input(int to, int from, std::vector<Program::Input>& inputs) {
  const bool follows = !inputs.empty() && inputs.back().from + inputs.back().count == from;
  if (follows) ++inputs.back().count;
  if (!follows) inputs.push_back({to, from, 1});
}

}  // namespace

void execute(std::span<const Instruction> code, double* registers, int /*count*/) {
  execute_in_turn(code, registers);
}
void execute(std::span<const Instruction> code, Wide* registers, int /*count*/) {
  execute_in_turn(code, registers);
}

Program::Program(const Graph& graph, std::span<const NodeId> roots) {
  const std::vector<NodeId> order = graph.reachable(roots);
  std::vector<int> registers(order.size(), zero);
  const auto register_of = [&](NodeId id) -> int& {
    return registers[std::lower_bound(order.begin(), order.end(), id) - order.begin()];
  };
  const auto new_register = [&](NodeId id) {
    constants.push_back(graph[id].value);
    return register_of(id) = static_cast<int>(constants.size()) - 1;
  };
  const auto for_body = [&](NodeId id) {
    if (!graph.depends(id, on_indices) && !graph.is_constant(id)) handed_on.push_back(register_of(id));
    return register_of(id);
  };

  // In their own order, most inputs are copied in long runs.
  std::vector<std::tuple<Op, int, NodeId>> leaves;
  for (const NodeId id : order) {
    if (is_leaf(graph[id].op) && id != Graph::zero) leaves.emplace_back(graph[id].op, graph[id].a, id);
  }
  std::sort(leaves.begin(), leaves.end());
  for (const auto& [kind, number, id] : leaves) {
    if (kind == Op::index) {
      indices.push_back(register_of(id) = number);
      continue;
    }
    const int own = new_register(id);
    if (kind != Op::constant) add_input(own, number, kind == Op::parameter ? parameters : variables);
  }

  for (const NodeId id : order) {
    const Node& node = graph[id];
    if (is_leaf(node.op)) continue;
    NodeId a = node.a;
    NodeId b = is_binary(node.op) ? node.b : a;
    if (!graph.depends(id, on_indices)) {
      prelude.push_back({node.op, new_register(id), register_of(a), register_of(b)});
      continue;
    }
    if (node.op == Op::multiply && !graph.depends(b, on_indices)) std::swap(a, b);
    const bool scales = node.op == Op::multiply && !graph.depends(a, on_indices);
    body.push_back({scales ? Op::scale : node.op, new_register(id), for_body(a), for_body(b)});
    const bool arithmetic = node.op <= Op::divide || node.op == Op::negate || node.op == Op::square;
    work += arithmetic ? arithmetic_work : function_work;
  }
  for (const NodeId root : roots) outputs.push_back(for_body(root));
  std::sort(handed_on.begin(), handed_on.end());
  handed_on.erase(std::unique(handed_on.begin(), handed_on.end()), handed_on.end());
}

}  // namespace siplog
