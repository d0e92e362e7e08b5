#include "model/assembler.hpp"

#include <algorithm>

#include "support/interruption.hpp"

namespace siplog {

int Assembler::reserve(int count) {
  const int first = next();
  model_.tables.record.size += count;
  return first;
}

int Assembler::store(NodeId value) {
  stored_.emplace_back(next(), value);
  return reserve(1);
}

int Assembler::store_parameter(int parameter) {
  stored_.emplace_back(next(), -1 - parameter);
  return reserve(1);
}

int Assembler::list(const std::vector<int>& values) {
  const int first = static_cast<int>(model_.integers.size());
  model_.integers.insert(model_.integers.end(), values.begin(), values.end());
  return first;
}

int Assembler::register_of_input(NodeId id) {
  const Tables& tables = model_.tables;
  const Node& node = graph_[id];
  switch (node.op) {
    case Op::variable: return tables.record.x + node.a;
    case Op::feature: return tables.features + node.a;
    case Op::step: return tables.steps + node.a;
    case Op::index: return tables.index + node.a;
    default: break;
  }
  const auto [found, fresh] = shared_.try_emplace(id, 0);
  if (fresh) found->second = store(id);
  return found->second;
}

Routine Assembler::routine(const std::vector<NodeId>& outputs, std::vector<NodeId>* tabulated) {
  const auto is_input = [&](NodeId id) {
    return is_leaf(graph_[id].op) || !graph_.depends(id, on_variables | on_indices);
  };
  const auto is_looked_up = [&](NodeId id) {
    return tabulated != nullptr && graph_[id].depends == on_indices;
  };
  std::vector<NodeId> order =
      graph_.reachable(outputs, [&](NodeId id) { return is_input(id) || is_looked_up(id); });
  std::stable_partition(order.begin(), order.end(),
                        [&](NodeId id) { return !graph_.depends(id, on_indices); });

  const auto here = [&] { return static_cast<int>(model_.code.size()); };
  Routine made{.first = here(), .body = here()};
  std::unordered_map<NodeId, int> where{{Graph::zero, 0}};
  for (const NodeId id : order) {
    if (here() % 4096 == 0) checkpoint();
    const Node& node = graph_[id];
    const int result = made.first - here() - 1;
    where[id] = is_input(id) ? register_of_input(id) : result;
    if (is_input(id)) continue;
    if (is_looked_up(id)) {
      model_.code.push_back({Op::lookup, result, static_cast<int>(tabulated->size()), 0});
      tabulated->push_back(id);
    } else {
      model_.code.push_back(
          {node.op, result, where.at(node.a), where.at(is_binary(node.op) ? node.b : node.a)});
    }
    if (!graph_.depends(id, on_indices)) made.body = here();
  }
  made.last = here();
  model_.tables.temporaries = std::max(model_.tables.temporaries, made.last - made.first);

  std::vector<int> registers(outputs.size());
  std::transform(outputs.begin(), outputs.end(), registers.begin(), [&](NodeId id) { return where.at(id); });
  made.outputs = list(registers);
  made.output_count = static_cast<int>(outputs.size());
  return made;
}

Routine Assembler::callback_routine(int output_count, std::function<void(Strided)> function) {
  std::vector<int> registers(output_count);
  for (int k = 0; k < output_count; ++k) registers[k] = -1 - k;
  model_.tables.temporaries = std::max(model_.tables.temporaries, output_count);
  model_.callbacks.push_back(std::move(function));
  return {.outputs = list(registers),
          .output_count = output_count,
          .callback = static_cast<int>(model_.callbacks.size()) - 1};
}

// The Hessian is sized by the cheapest of a sample of its rows. The second of two neighbours has only its own
// nodes to make, or half of them if mirrored entries come out as one node.
void Assembler::check_hessian_size(NodeId expression, const std::map<int, NodeId>& gradient) {
  constexpr std::size_t samples = 4;
  const std::size_t rows = gradient.size();
  if (rows < 16 * samples || rows * graph_.reachable({&expression, 1}).size() < Graph::max_nodes / 4) return;
  int fewest = Graph::max_nodes;
  for (std::size_t k = 0; k < samples && fewest > 0; ++k) {
    const auto row = std::next(gradient.begin(), static_cast<std::ptrdiff_t>(k * (rows - 2) / (samples - 1)));
    const auto neighbour = std::next(row);
    const NodeId above = graph_.gradient(row->second, Op::variable)[neighbour->first];
    const int before = graph_.size();
    const NodeId below = graph_.gradient(neighbour->second, Op::variable)[row->first];
    fewest = std::min(fewest, (graph_.size() - before) / (above == below ? 2 : 1));
  }
  graph_.check_room(fewest * static_cast<double>(rows - 2 * samples));
}

Curvature Assembler::curvature(NodeId expression) {
  if (!model_.options.hessians) return {};
  std::vector<NodeId> entries;
  std::vector<int> pairs;
  const std::map<int, NodeId> gradient = graph_.gradient(expression, Op::variable);
  check_hessian_size(expression, gradient);
  for (const auto& [i, partial] : gradient) {
    for (const auto& [j, second] : graph_.gradient(partial, Op::variable)) {
      if (j < i) continue;
      entries.push_back(second);
      pairs.insert(pairs.end(), {i, j});
    }
  }
  return {routine(entries), list(pairs)};
}

void Assembler::finish() {
  Setup& setup = model_.setup;
  struct Copy {
    int to;
    NodeId from;
    double factor;
  };
  std::vector<Copy> copies;
  bool computes = false;
  for (const auto& [to, id] : stored_) {
    const Node node = id < 0 ? Node{.op = Op::parameter} : graph_[id];
    if (node.op == Op::constant) {
      setup.fixed.emplace_back(to, node.value);
      continue;
    }
    // A constant factor or a sign costs nothing in the copy.
    Copy& copy = copies.emplace_back(Copy{to, id, 1});
    if (node.op == Op::negate) copy = {to, node.a, -1};
    if (node.op == Op::multiply && graph_.is_constant(node.a)) copy = {to, node.b, graph_[node.a].value};
    computes = computes || (id >= 0 && graph_[copy.from].op != Op::parameter);
  }
  if (!computes) {
    for (const auto& [to, from, factor] : copies)
      setup.add(to, from < 0 ? -1 - from : graph_[from].a, factor);
    return;
  }
  std::vector<NodeId> roots;
  for (const Copy& copy : copies)
    roots.push_back(copy.from < 0 ? graph_.leaf(Op::parameter, -1 - copy.from) : copy.from);
  setup.program = Program(graph_, roots);
  for (std::size_t k = 0; k < copies.size(); ++k)
    setup.add(copies[k].to, setup.program.outputs[k], copies[k].factor);
}

}  // namespace siplog
