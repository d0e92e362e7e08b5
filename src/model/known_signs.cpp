#include "model/known_signs.hpp"

namespace siplog {
namespace {

std::vector<NodeId> atoms_of(const Combination& sum) {
  std::vector<NodeId> atoms;
  for (const Combination::Part& part : sum.parts) atoms.push_back(part.atom);
  std::sort(atoms.begin(), atoms.end());
  return atoms;
}

}  // namespace

KnownSigns::KnownSigns(Statement& statement) : graph_(statement.graph), variables_(statement.variables()) {
  add_domains(statement.objective, nullptr);
  for (const Statement::Row& row : statement.rows) {
    add(graph_.negate(row.g), &row);
    if (row.equality) add(row.g, &row);
    add_domains(row.g, &row);
  }
  for (const Statement::Block& block : statement.blocks) {
    for (const auto& [i, j, value] : block.entries) {
      if (i == j) add(value, nullptr);
    }
  }
  ends_ = Program(graph_, coefficients_);
}

void KnownSigns::add(NodeId expression, const Statement::Row* row) {
  const Combination sum = Combiner(graph_)(expression);
  const bool indexed = graph_.depends(expression, on_indices);
  slacks_[atoms_of(sum)].push_back({expression, indexed ? row : nullptr});
  if (indexed || sum.parts.size() != 1 || !sum.is_affine(graph_)) return;
  bounded_.push_back(graph_[sum.parts[0].atom].a);
  coefficients_.insert(coefficients_.end(), {sum.parts[0].coefficient.in(graph_), sum.constant.in(graph_)});
}

void KnownSigns::add_domains(NodeId root, const Statement::Row* row) {
  for (const NodeId id :
       graph_.reachable({&root, 1}, [&](NodeId inner) { return !graph_.depends(inner, on_variables); })) {
    const Node node = graph_[id];
    if (is_leaf(node.op) || has_terms(node.op) || !graph_.depends(node.a, on_variables)) continue;
    const double second = graph_[node.b].value;
    const bool has_domain = node.op == Op::log || node.op == Op::sqrt ||
                            (node.op == Op::relative_entropy && second > 0) ||
                            (node.op == Op::power && second != std::floor(second));
    if (has_domain && Combiner(graph_)(node.a).is_affine(graph_)) add(node.a, row);
  }
}

// If the sum's parts are k times a slack's, it lies on one side of its constant less k times the slack's.
void KnownSigns::bound(StatedTree& tree, const Statement::Row* row) const {
  Combiner combine(graph_);
  for (std::size_t j = 0; j < tree.sums.size(); ++j) {
    const Combination sum = combine(tree.expressions[j]);
    const auto found = slacks_.find(atoms_of(sum));
    if (found == slacks_.end()) continue;
    for (const auto& [expression, over] : found->second) {
      if (over != nullptr && (row == nullptr || over->box != row->box || over->points != row->points))
        continue;
      for (const double sign : {1, -1}) {
        const Combination slack = combine(expression, {sign});
        const std::optional<double> ratio = ratio_of_parts(sum, slack);
        if (!ratio) continue;
        const NodeId end = graph_.apply(Op::difference, sum.constant.in(graph_),
                                        graph_.scale(*ratio, slack.constant.in(graph_)));
        const bool same_constant = *ratio == 1 && sum.constant.in(graph_) == slack.constant.in(graph_);
        (sign * *ratio > 0 ? tree.sums[j].floors : tree.sums[j].ceilings)
            .push_back(same_constant ? Coefficient{} : combine.times({1}, end));
        break;
      }
    }
  }
}

std::vector<Bounds> KnownSigns::variable_bounds(const double* parameters) const {
  std::vector<Bounds> all(variables_);
  Evaluator ends(ends_);
  ends.bind(parameters);
  for (std::size_t k = 0; k < bounded_.size(); ++k) {
    const double slope = ends.output(2 * k);
    const double end = -ends.output(2 * k + 1) / slope;
    if (slope > 0) all[bounded_[k]].narrow({end, HUGE_VAL});
    if (slope < 0) all[bounded_[k]].narrow({-HUGE_VAL, end});
  }
  return all;
}

}  // namespace siplog
