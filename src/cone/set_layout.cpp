#include "cone/set_layout.hpp"

#include <set>

#include "model/grid.hpp"
#include "search/sampling.hpp"

namespace siplog {
namespace {

/// Each value on a block's grid costs its eigenvalues.
constexpr std::array block_grid_sides{33, 11, 7};

int variables_of(const ConicForm::Indexed& indexed) {
  std::set<NodeId> atoms;
  for (const Combination& form : indexed.block ? indexed.block->entries : indexed.cone.forms) {
    for (const Combination::Part& part : form.parts) atoms.insert(part.atom);
  }
  return static_cast<int>(atoms.size());
}

// An optimum needs at most as many points as the constraint has independent slopes, or fewer where each
// point holds a whole matrix. While the points close in on a contact, it takes several.
int points_for(int slopes, const IndexedSet& set) {
  const int corners = 1 << set.indices;
  return 2 * slopes / set.order + 3 * corners;
}

std::vector<double> tabulate(const Program& program, const Program& box, const IndexedSet& set) {
  Evaluator values(program);
  Evaluator ends(box);
  values.bind();
  ends.bind();
  const auto side = static_cast<int>(set.positions.size());
  std::vector<double> table;
  for (int point = 0; point < set.grid_points; ++point) {
    BoxPoint t{};
    for (int i = 0, rest = point; i < set.indices; ++i, rest /= side)
      t[i] = between(ends.output(2 * i), ends.output(2 * i + 1), set.positions[rest % side]);
    values.run_at(t.data());
    for (std::size_t k = 0; k < program.outputs.size(); ++k) table.push_back(values.output(k));
  }
  return table;
}

}  // namespace

const Statement::Row& source_of(const Statement& statement, const ConicForm::Indexed& indexed) {
  return indexed.block ? statement.matrix_inequalities[indexed.source].set : statement.rows[indexed.source];
}

std::vector<IndexedSet> plan_sets(const Statement& statement, const ConicForm& form,
                                  const IndexedConstraints& compiled, ListStorage& storage) {
  std::vector<IndexedSet> sets;
  for (const ConicForm::Indexed& indexed : form.indexed) {
    const RowTable* row = indexed.block ? nullptr : &compiled.rows->rows[sets.size()];
    const Statement::Row& source = source_of(statement, indexed);
    IndexedSet& set = sets.emplace_back();

    set.indices = static_cast<int>(source.box.size());

    if (row != nullptr) {
      set.kind = indexed.cone.forms.size() > 1 ? IndexedSet::Kind::cone : IndexedSet::Kind::row;
      set.number = source.number;
      set.forms = static_cast<int>(indexed.cone.forms.size());
      set.heads = indexed.cone.heads;
      set.points = points_for(std::min(variables_of(indexed), row->features), set);
      set.positions = storage.keep(grid_positions(row->side));
    } else {
      set.kind = IndexedSet::Kind::block;
      set.number = statement.constraint_of(source.number);
      set.order = indexed.block->order;
      set.forms = triangle(set.order);
      set.points = points_for(variables_of(indexed), set);
      set.positions = storage.keep(grid_positions(block_grid_sides.at(set.indices - 1)));
    }
    set.grid_points = static_cast<int>(std::lround(std::pow(set.positions.size(), set.indices)));
    const std::vector<double> line = grid_positions(set.points);
    set.spacing = 1 / std::pow(set.points, 1.0 / set.indices);
    std::vector<BoxPoint> positions;
    for (int k = 0; k < set.points; ++k)
      positions.push_back(set.indices == 1 ? BoxPoint{line[k]} : halton_position(set.indices, k));
    set.first_positions = storage.keep(std::move(positions));
  }
  return sets;
}

void compile_coefficients(const Graph& graph, const Statement::Row& source,
                          std::span<const IndexedCoefficient> coefficients, IndexedSet& set,
                          ListStorage& storage) {
  std::vector<NodeId> ends;
  for (const auto& [lower, upper] : source.box) ends.insert(ends.end(), {lower, upper});
  const Program box(graph, ends);
  set.ends = {box, storage};

  std::vector<NodeId> all;
  std::vector<std::vector<int>> by_form(set.forms);
  for (const IndexedCoefficient& one : coefficients) {
    if (one.form >= 0) by_form[one.form].push_back(static_cast<int>(all.size()));
    all.push_back(one.node);
  }
  set.coefficients = {Program(graph, all), storage};

  const auto take_terms = [&](bool shared, IndexedSet::Terms& taken) {
    std::vector<NodeId> nodes;
    std::vector<IndexedSet::Term> terms;
    std::vector<int> starts{0};
    for (const std::vector<int>& outputs : by_form) {
      for (const int output : outputs) {
        if (shared != (box.parameters.empty() && !graph.depends(all[output], on_parameters))) continue;
        terms.push_back({output, coefficients[output].place});
        nodes.push_back(all[output]);
      }
      starts.push_back(static_cast<int>(nodes.size()));
    }
    taken = {storage.keep(std::move(terms)), storage.keep(std::move(starts))};
    return Program(graph, nodes);
  };
  set.own_values = {take_terms(false, set.own), storage};
  const Program shared = take_terms(true, set.shared);
  if (!shared.outputs.empty()) set.shared_table = storage.keep(tabulate(shared, box, set));
}

}  // namespace siplog
