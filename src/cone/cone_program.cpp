#include "cone/cone_program.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// A few rows that are longer than this would fill H, and so border it.
constexpr std::size_t longest_added_row = 32;

/// Numbers the forms, orders the variables, and lays out the data.
class Layout {
 public:
  Layout(const Graph& graph, const ConicForm& form, ConeProgram& program)
      : graph_(graph), form_(form), program_(program) {}

  void lay_out() {
    list_forms();
    order_variables();
    store_forms();
    for (ConeProgram::Cone& cone : program_.cones) cone.variables = variables_in({cone.first, cone.end});
    for (ConeProgram::Perspective& cone : program_.perspectives)
      cone.variables = variables_in({cone.first, cone.first + 3});
    for (const Coefficient value : form_.nonnegative) program_.nonnegative.push_back(store(value));
    for (std::size_t k = 0; k < form_.products.size(); ++k)
      program_.products[k].weight = store(form_.products[k].weight);
    for (std::size_t k = 0; k < form_.blocks.size(); ++k) {
      program_.blocks[k].weight = store(form_.blocks[k].weight);
      sort_by_variable(program_.blocks[k]);
    }
    for (std::size_t k = 0; k < factors_.size(); ++k) program_.inequalities[k].factor = store(factors_[k]);
    program_.varying_parts = Program(graph_, roots_);
  }

 private:
  [[nodiscard]] int next() const { return static_cast<int>(forms_.size()); }

  void list_forms() {
    for (const Combination& equality : form_.equalities) forms_.push_back(&equality);
    program_.equalities = next();
    const auto is_long = [](const ConicForm::Cone& row) {
      return row.forms[0].parts.size() > longest_added_row;
    };
    const bool few = 4 * std::count_if(form_.rows.begin(), form_.rows.end(), is_long) < form_.variables;
    const auto add = [&](const ConicForm::Cone& cone) {
      if (cone.number) program_.inequalities.push_back({*cone.number, next(), cone.heads, 0, cone.point});
      if (cone.number) factors_.push_back(cone.factor);
      for (const Combination& entry : cone.forms) forms_.push_back(&entry);
    };
    for (const bool bordering : {true, false}) {
      program_.bordering = next();
      for (const ConicForm::Cone& row : form_.rows) {
        if ((few && is_long(row)) == bordering) add(row);
      }
    }
    program_.linear = next();
    for (const ConicForm::Cone& cone : form_.cones) {
      program_.cones.push_back({next(), next() + static_cast<int>(cone.forms.size())});
      add(cone);
    }
    for (const ConicForm::Perspective& cone : form_.perspectives) {
      program_.perspectives.push_back({next(), cone.exponent});
      for (const Combination& entry : cone.forms) forms_.push_back(&entry);
    }
    for (const ConicForm::Block& block : form_.blocks) {
      program_.blocks.push_back({next(), block.order, 0, block.stated ? program_.order : -1});
      program_.order += block.stated ? block.order : 0;
      for (const Combination& entry : block.entries) forms_.push_back(&entry);
    }
    program_.constrained = next();
    for (const ConicForm::Product& product : form_.products) {
      program_.products.push_back({next(), next() + (product.q ? 1 : 0), 0});
      forms_.push_back(&product.p);
      if (product.q) forms_.push_back(&*product.q);
      program_.only_squares = program_.only_squares && !product.q;
    }
  }

  /// In the order of their places, once those are known.
  std::vector<int> variables_in(std::pair<int, int> range) {
    std::vector<int> all;
    seen_in_.resize(form_.variables);
    ++listings_;
    for (int r = range.first; r < range.second; ++r) {
      for (const Combination::Part& part : forms_[r]->parts) {
        const int variable = graph_[part.atom].a;
        if (std::exchange(seen_in_[variable], listings_) != listings_)
          all.push_back(program_.elimination.place.empty() ? variable : program_.elimination.place[variable]);
      }
    }
    std::sort(all.begin(), all.end());
    return all;
  }

  void order_variables() {
    SystemPattern pattern(form_.variables, program_.bordering, form_.variables - program_.stated_variables);
    for (int r = 0; r < program_.bordering; ++r) pattern.add_constraint(r, variables_in({r, r + 1}));
    for (int r = program_.bordering; r < program_.linear; ++r) pattern.add_clique(variables_in({r, r + 1}));
    for (const ConeProgram::Cone& cone : program_.cones)
      pattern.add_clique(variables_in({cone.first, cone.end}));
    for (const ConeProgram::Perspective& cone : program_.perspectives)
      pattern.add_clique(variables_in({cone.first, cone.first + 3}));
    for (const ConeProgram::Block& block : program_.blocks)
      pattern.add_clique(variables_in({block.first, block.first + triangle(block.order)}));
    for (const ConeProgram::Product& product : program_.products)
      pattern.add_clique(variables_in({product.p, product.q + 1}));
    program_.elimination = pattern.eliminate();
  }

  int store(Coefficient value) {
    const int slot = static_cast<int>(program_.data.size());
    program_.data.push_back(value.number);
    if (!value.is_constant()) program_.varying.push_back(slot);
    if (!value.is_constant()) roots_.push_back(value.node);
    return slot;
  }

  [[nodiscard]] int place_of(const Combination::Part& part) const {
    return program_.elimination.place[graph_[part.atom].a];
  }

  void store_forms() {
    for (const Combination* form : forms_) {
      std::vector<std::pair<int, Coefficient>> slopes;
      for (const Combination::Part& part : form->parts) slopes.emplace_back(place_of(part), part.coefficient);
      const auto before = [](const auto& a, const auto& b) { return a.first < b.first; };
      if (!std::is_sorted(slopes.begin(), slopes.end(), before))
        std::sort(slopes.begin(), slopes.end(), before);
      for (const auto& [place, slope] : slopes) {
        program_.columns.push_back(place);
        store(slope);
      }
      program_.starts.push_back(static_cast<int>(program_.columns.size()));
    }
    program_.constants = static_cast<int>(program_.data.size());
    for (const Combination* form : forms_) store(form->constant);
    program_.costs = static_cast<int>(program_.data.size());
    std::vector<Coefficient> costs(program_.elimination.size());
    for (const Combination::Part& part : form_.cost.parts) costs[place_of(part)] = part.coefficient;
    for (const Coefficient cost : costs) store(cost);
    program_.offset = store(form_.cost.constant);
  }

  void sort_by_variable(ConeProgram::Block& block) {
    block.variables = variables_in({block.first, block.first + triangle(block.order)});
    std::map<int, std::vector<std::pair<std::array<int, 3>, Coefficient>>> by_variable;
    for (int i = 0, k = 0; i < block.order; ++i) {
      for (int j = i; j < block.order; ++j, ++k) {
        for (const Combination::Part& part : forms_[block.first + k]->parts)
          by_variable[place_of(part)].push_back({{i, j, k}, part.coefficient});
      }
    }
    block.slopes = static_cast<int>(program_.data.size());
    block.starts = {0};
    for (const int variable : block.variables) {
      for (const auto& [entry, slope] : by_variable[variable]) {
        block.entries.push_back(entry);
        store(slope);
      }
      block.starts.push_back(static_cast<int>(block.entries.size()));
    }
  }

  const Graph& graph_;
  const ConicForm& form_;
  ConeProgram& program_;
  std::vector<const Combination*> forms_;
  std::vector<Coefficient> factors_;
  std::vector<NodeId> roots_;
  /// For each variable, the last call of `variables_in` that met it.
  std::vector<int> seen_in_;
  int listings_ = 0;
};

}  // namespace

ConeProgram cone_program_of(const Statement& statement, const ConicForm& form) {
  ConeProgram program;
  program.stated_variables = statement.variables();
  program.variables = form.variables;
  program.maximize = statement.maximize;
  program.parameters = statement.parameters;
  program.indices = statement.row_indices();
  Layout(statement.graph, form, program).lay_out();
  return program;
}

}  // namespace siplog
