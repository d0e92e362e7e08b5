#include "cone/cone_program.hpp"

#include <algorithm>

#include "cone/set_layout.hpp"

namespace siplog {
namespace {

/// A few long rows would fill H, and so border it. Among many variables, shorter ones do if they overlap.
constexpr std::size_t longest_added_row = 32;
constexpr std::size_t longest_added_row_among_many = 8;
constexpr int many_variables = 64;

/// Numbers the forms, orders the variables, and lays out the data.
class Layout {
 public:
  Layout(Graph& graph, const ConicForm& form, ConeProgram& program)
      : graph_(graph), form_(form), program_(program), coefficients_(program.sets.size()) {}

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
    for (std::size_t k = 0; k < program_.blocks.size(); ++k) {
      program_.blocks[k].weight = store(k < form_.blocks.size() ? form_.blocks[k].weight : Coefficient{});
      sort_by_variable(program_.blocks[k]);
    }
    for (std::size_t k = 0; k < factors_.size(); ++k) program_.inequalities[k].factor = store(factors_[k]);
    for (std::size_t q = 0; q < program_.sets.size(); ++q) {
      IndexedSet& set = program_.sets[q];
      for (int k = 0; k < set.points; ++k)
        set.factors.push_back(store(form_.indexed[q].cone.factor, set.first_of(k)));
      compile_coefficients(graph_, coefficients_[q], set);
    }
    describe_cones();
    program_.varying_parts = Program(graph_, roots_);
  }

 private:
  [[nodiscard]] int next() const { return static_cast<int>(forms_.size()); }

  /// Lists the forms of all points of the sets of one kind.
  void list_points(IndexedSet::Kind kind) {
    for (int q = 0; q < std::ssize(program_.sets); ++q) {
      IndexedSet& set = program_.sets[q];
      if (set.kind != kind) continue;
      const ConicForm::Indexed& indexed = form_.indexed[q];
      set.first = next();
      set_of_.resize(next(), -1);
      for (int k = 0; k < set.points; ++k) {
        if (kind == IndexedSet::Kind::cone) program_.cones.push_back({next(), next() + set.forms});
        if (kind == IndexedSet::Kind::block) program_.blocks.push_back({next(), set.order, 0, -1});
        for (const Combination& entry : indexed.block ? indexed.block->entries : indexed.cone.forms)
          forms_.push_back(&entry);
      }
      set_of_.resize(next(), q);
    }
  }

  void list_forms() {
    for (const Combination& equality : form_.equalities) forms_.push_back(&equality);
    program_.equalities = next();
    std::size_t longest = form_.variables > many_variables ? longest_added_row_among_many : longest_added_row;
    const auto is_long = [&](const ConicForm::Cone& row) { return row.forms[0].parts.size() > longest; };
    const auto are_few = [&] {
      return 4 * std::count_if(form_.rows.begin(), form_.rows.end(), is_long) < form_.variables;
    };
    if (!are_few()) longest = longest_added_row;
    const bool few = are_few();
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
    list_points(IndexedSet::Kind::row);
    program_.linear = next();
    for (const ConicForm::Cone& cone : form_.cones) {
      program_.cones.push_back({next(), next() + static_cast<int>(cone.forms.size())});
      add(cone);
    }
    list_points(IndexedSet::Kind::cone);
    for (const ConicForm::Perspective& cone : form_.perspectives) {
      program_.perspectives.push_back({next(), cone.exponent});
      for (const Combination& entry : cone.forms) forms_.push_back(&entry);
    }
    for (const ConicForm::Block& block : form_.blocks) {
      program_.blocks.push_back({next(), block.order, 0, block.stated ? program_.order : -1});
      program_.order += block.stated ? block.order : 0;
      for (const Combination& entry : block.entries) forms_.push_back(&entry);
    }
    list_points(IndexedSet::Kind::block);
    program_.constrained = next();
    for (const ConicForm::Product& product : form_.products) {
      program_.products.push_back({next(), next() + (product.q ? 1 : 0), 0});
      forms_.push_back(&product.p);
      if (product.q) forms_.push_back(&*product.q);
      program_.only_squares = program_.only_squares && !product.q;
    }
  }

  void describe_cones() {
    auto cone = program_.cones.begin();
    const auto describe = [&](const ConicForm::Cone& stated, int factor) {
      cone->heads = stated.number ? stated.heads : 0;
      cone->factor = factor;
      (cone++)->of_squares = stated.of_squares;
    };
    for (const ConicForm::Cone& stated : form_.cones) describe(stated, store(stated.factor));
    for (std::size_t q = 0; q < program_.sets.size(); ++q) {
      if (program_.sets[q].kind != IndexedSet::Kind::cone) continue;
      for (const int factor : program_.sets[q].factors) describe(form_.indexed[q].cone, factor);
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

  /// A datum of a form, which may be at a set's point. A search needs it if it has a `place`: a variable's,
  /// or -1.
  int store(Coefficient value, int form, std::optional<int> place = {}) {
    if (!graph_.depends(value.node, on_indices)) return store(value);
    IndexedSet& set = program_.sets[set_of_[form]];
    const int point = (form - set.first) / set.forms;
    if (point == 0)
      coefficients_[set_of_[form]].push_back(
          {value.in(graph_), place ? form - set.first : -1, place.value_or(-1)});
    return set.slots[point].emplace_back(store({}));
  }

  [[nodiscard]] int place_of(const Combination::Part& part) const {
    return program_.elimination.place[graph_[part.atom].a];
  }

  void store_forms() {
    for (int r = 0; r < next(); ++r) {
      std::vector<std::pair<int, Coefficient>> slopes;
      for (const Combination::Part& part : forms_[r]->parts)
        slopes.emplace_back(place_of(part), part.coefficient);
      const auto before = [](const auto& a, const auto& b) { return a.first < b.first; };
      if (!std::is_sorted(slopes.begin(), slopes.end(), before))
        std::sort(slopes.begin(), slopes.end(), before);
      for (const auto& [place, slope] : slopes) {
        program_.columns.push_back(place);
        store(slope, r, place);
      }
      program_.starts.push_back(static_cast<int>(program_.columns.size()));
    }
    program_.alike.assign(next(), 1);
    for (int r = next() - 2; r >= 0; --r) {
      const std::span<const int> own = program_.variables_of(r);
      const std::span<const int> following = program_.variables_of(r + 1);
      if (std::equal(own.begin(), own.end(), following.begin(), following.end()))
        program_.alike[r] += program_.alike[r + 1];
    }
    program_.constants = static_cast<int>(program_.data.size());
    for (int r = 0; r < next(); ++r) store(forms_[r]->constant, r, -1);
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
        store(slope, block.first);
      }
      block.starts.push_back(static_cast<int>(block.entries.size()));
    }
  }

  Graph& graph_;
  const ConicForm& form_;
  ConeProgram& program_;
  std::vector<const Combination*> forms_;
  std::vector<Coefficient> factors_;
  std::vector<NodeId> roots_;
  /// For the forms at points, their set; and for each set, what its first point stores.
  std::vector<int> set_of_;
  std::vector<std::vector<IndexedCoefficient>> coefficients_;
  /// For each variable, the last call of `variables_in` that met it.
  std::vector<int> seen_in_;
  int listings_ = 0;
};

}  // namespace

ConeProgram cone_program_of(Statement& statement, const ConicForm& form) {
  ConeProgram program;
  program.stated_variables = statement.variables();
  program.variables = form.variables;
  program.maximize = statement.maximize;
  program.parameters = statement.parameters;
  program.indices = statement.cut_indices();
  if (!form.indexed.empty()) {
    program.indexed = std::make_shared<IndexedConstraints>(statement);
    program.sets = plan_sets(statement, form, *program.indexed);
  }
  Layout(statement.graph, form, program).lay_out();
  return program;
}

}  // namespace siplog
