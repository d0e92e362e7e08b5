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
  Layout(Statement& statement, const ConicForm& form, std::vector<IndexedSet> sets, ConeProgram& program)
      : statement_(statement),
        graph_(statement.graph),
        form_(form),
        program_(program),
        sets_(std::move(sets)),
        coefficients_(sets_.size()) {
    for (const IndexedSet& set : sets_) slots_.emplace_back(set.points);
  }

  void lay_out() {
    list_forms();
    order_variables();
    store_forms();
    for (ConeProgram::Cone& cone : cones_) cone.variables = keep(variables_in({cone.first, cone.end}));
    for (ConeProgram::Perspective& cone : perspectives_)
      cone.variables = keep(variables_in({cone.first, cone.first + 3}));
    for (const Coefficient value : form_.nonnegative) nonnegative_.push_back(store(value));
    for (std::size_t k = 0; k < form_.products.size(); ++k)
      products_[k].weight = store(form_.products[k].weight);
    for (std::size_t k = 0; k < blocks_.size(); ++k) {
      blocks_[k].weight = store(k < form_.blocks.size() ? form_.blocks[k].weight : Coefficient{});
      sort_by_variable(blocks_[k]);
    }
    for (std::size_t k = 0; k < factors_.size(); ++k) inequalities_[k].factor = store(factors_[k]);
    for (std::size_t q = 0; q < sets_.size(); ++q) finish_set(q);
    describe_cones();
    hand_over_lists();
    mark_forms();
  }

 private:
  [[nodiscard]] int next() const { return static_cast<int>(forms_.size()); }

  template <class Item>
  std::span<const Item> keep(std::vector<Item> items) {
    return program_.storage.keep(std::move(items));
  }

  void finish_set(std::size_t q) {
    IndexedSet& set = sets_[q];
    std::vector<int> factors;
    for (int k = 0; k < set.points; ++k)
      factors.push_back(store(form_.indexed[q].cone.factor, set.first_of(k)));
    set.factors = keep(std::move(factors));
    std::vector<int> slots;
    for (const std::vector<int>& of_point : slots_[q])
      slots.insert(slots.end(), of_point.begin(), of_point.end());
    set.slots = keep(std::move(slots));
    compile_coefficients(graph_, source_of(statement_, form_.indexed[q]), coefficients_[q], set,
                         program_.storage);
  }

  void hand_over_lists() {
    for (ConeProgram::Block& block : blocks_) {
      block.square = std::exchange(program_.squares, program_.squares + block.order * block.order);
      program_.largest_block = std::max(program_.largest_block, block.order);
    }
    // The slopes and the weights lie on both sides of b and c.
    const auto is_in_matrix = [&](int slot) { return slot < program_.constants || slot > program_.offset; };
    program_.matrix_varies = std::any_of(varying_.begin(), varying_.end(), is_in_matrix);
    program_.varying_parts = {Program(graph_, roots_), program_.storage};
    program_.cones = keep(std::move(cones_));
    program_.perspectives = keep(std::move(perspectives_));
    program_.blocks = keep(std::move(blocks_));
    program_.products = keep(std::move(products_));
    program_.inequalities = keep(std::move(inequalities_));
    program_.sets = keep(std::move(sets_));
    program_.nonnegative = keep(std::move(nonnegative_));
    program_.data = keep(std::move(data_));
    program_.varying = keep(std::move(varying_));
  }

  void mark_forms() {
    std::vector<int> centre;
    std::vector<char> stated(next());
    std::fill_n(stated.begin(), program_.equalities, 1);
    for (int r = program_.equalities; r < program_.linear; ++r) centre.push_back(r);
    for (const ConeProgram::Inequality& one : program_.inequalities) stated[one.first] = 1;
    for (const ConeProgram::Cone& cone : program_.cones) {
      centre.push_back(cone.first);
      std::fill_n(stated.begin() + cone.first, cone.end - cone.first, cone.heads > 0 ? 1 : 0);
    }
    for (int r = program_.first_perspective(); r < program_.first_block(); ++r) centre.push_back(r);
    for (const ConeProgram::Block& block : program_.blocks) {
      for (int i = 0; i < block.order; ++i) centre.push_back(block.first + packed(i, i, block.order));
      std::fill_n(stated.begin() + block.first, triangle(block.order), block.diagonal >= 0 ? 1 : 0);
    }
    for (const IndexedSet& set : program_.sets)
      std::fill_n(stated.begin() + set.first, set.points * set.forms, 1);
    program_.centre = keep(std::move(centre));
    program_.is_stated = keep(std::move(stated));
  }

  /// Lists the forms of all points of the sets of one kind.
  void list_points(IndexedSet::Kind kind) {
    for (int q = 0; q < std::ssize(sets_); ++q) {
      IndexedSet& set = sets_[q];
      if (set.kind != kind) continue;
      const ConicForm::Indexed& indexed = form_.indexed[q];
      set.first = next();
      set_of_.resize(next(), -1);
      for (int k = 0; k < set.points; ++k) {
        if (kind == IndexedSet::Kind::cone) cones_.push_back({next(), next() + set.forms});
        if (kind == IndexedSet::Kind::block) blocks_.push_back({next(), set.order, 0, -1});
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
      if (cone.number)
        inequalities_.push_back({*cone.number, next(), cone.heads, 0,
                                 cone.point.empty() ? std::span<const double>() : keep(cone.point)});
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
      cones_.push_back({next(), next() + static_cast<int>(cone.forms.size())});
      add(cone);
    }
    list_points(IndexedSet::Kind::cone);
    for (const ConicForm::Perspective& cone : form_.perspectives) {
      perspectives_.push_back({next(), cone.exponent});
      for (const Combination& entry : cone.forms) forms_.push_back(&entry);
    }
    for (const ConicForm::Block& block : form_.blocks) {
      blocks_.push_back({next(), block.order, 0, block.stated ? program_.order : -1});
      program_.order += block.stated ? block.order : 0;
      for (const Combination& entry : block.entries) forms_.push_back(&entry);
    }
    list_points(IndexedSet::Kind::block);
    program_.constrained = next();
    for (const ConicForm::Product& product : form_.products) {
      products_.push_back({next(), next() + (product.q ? 1 : 0), 0});
      forms_.push_back(&product.p);
      if (product.q) forms_.push_back(&*product.q);
      program_.only_squares = program_.only_squares && !product.q;
    }
  }

  void describe_cones() {
    auto cone = cones_.begin();
    const auto describe = [&](const ConicForm::Cone& stated, int factor) {
      cone->heads = stated.number ? stated.heads : 0;
      cone->factor = factor;
      (cone++)->of_squares = stated.of_squares;
    };
    for (const ConicForm::Cone& stated : form_.cones) describe(stated, store(stated.factor));
    for (std::size_t q = 0; q < sets_.size(); ++q) {
      if (sets_[q].kind != IndexedSet::Kind::cone) continue;
      for (const int factor : sets_[q].factors) describe(form_.indexed[q].cone, factor);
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
    for (const ConeProgram::Cone& cone : cones_) pattern.add_clique(variables_in({cone.first, cone.end}));
    for (const ConeProgram::Perspective& cone : perspectives_)
      pattern.add_clique(variables_in({cone.first, cone.first + 3}));
    for (const ConeProgram::Block& block : blocks_)
      pattern.add_clique(variables_in({block.first, block.first + triangle(block.order)}));
    for (const ConeProgram::Product& product : products_)
      pattern.add_clique(variables_in({product.p, product.q + 1}));
    Elimination order = pattern.eliminate();
    std::vector<char> is_variable(order.size());
    for (int i = 0; i < form_.variables; ++i) is_variable[order.place[i]] = 1;
    program_.is_variable = keep(std::move(is_variable));
    program_.elimination = {keep(std::move(order.place)), keep(std::move(order.starts)),
                            keep(std::move(order.rows))};
  }

  int store(Coefficient value) {
    const int slot = static_cast<int>(data_.size());
    data_.push_back(value.number);
    if (!value.is_constant()) varying_.push_back(slot);
    if (!value.is_constant()) roots_.push_back(value.node);
    return slot;
  }

  /// A datum of a form, which may be at a set's point. A search needs it if it has a `place`: a variable's,
  /// or -1.
  int store(Coefficient value, int form, std::optional<int> place = {}) {
    if (!graph_.depends(value.node, on_indices)) return store(value);
    IndexedSet& set = sets_[set_of_[form]];
    const int point = (form - set.first) / set.forms;
    if (point == 0)
      coefficients_[set_of_[form]].push_back(
          {value.in(graph_), place ? form - set.first : -1, place.value_or(-1)});
    return slots_[set_of_[form]][point].emplace_back(store({}));
  }

  [[nodiscard]] int place_of(const Combination::Part& part) const {
    return program_.elimination.place[graph_[part.atom].a];
  }

  void store_forms() {
    std::vector<int> starts{0};
    std::vector<int> columns;
    for (int r = 0; r < next(); ++r) {
      std::vector<std::pair<int, Coefficient>> slopes;
      for (const Combination::Part& part : forms_[r]->parts)
        slopes.emplace_back(place_of(part), part.coefficient);
      const auto before = [](const auto& a, const auto& b) { return a.first < b.first; };
      if (!std::is_sorted(slopes.begin(), slopes.end(), before))
        std::sort(slopes.begin(), slopes.end(), before);
      for (const auto& [place, slope] : slopes) {
        columns.push_back(place);
        store(slope, r, place);
      }
      starts.push_back(static_cast<int>(columns.size()));
    }
    program_.starts = keep(std::move(starts));
    program_.columns = keep(std::move(columns));
    std::vector<int> alike(next(), 1);
    for (int r = next() - 2; r >= 0; --r) {
      const std::span<const int> own = program_.variables_of(r);
      const std::span<const int> following = program_.variables_of(r + 1);
      if (std::equal(own.begin(), own.end(), following.begin(), following.end())) alike[r] += alike[r + 1];
    }
    program_.alike = keep(std::move(alike));
    program_.constants = static_cast<int>(data_.size());
    for (int r = 0; r < next(); ++r) store(forms_[r]->constant, r, -1);
    program_.costs = static_cast<int>(data_.size());
    std::vector<Coefficient> costs(program_.elimination.size());
    for (const Combination::Part& part : form_.cost.parts) costs[place_of(part)] = part.coefficient;
    for (const Coefficient cost : costs) store(cost);
    program_.offset = store(form_.cost.constant);
  }

  void sort_by_variable(ConeProgram::Block& block) {
    block.variables = keep(variables_in({block.first, block.first + triangle(block.order)}));
    std::map<int, std::vector<std::pair<std::array<int, 3>, Coefficient>>> by_variable;
    for (int i = 0, k = 0; i < block.order; ++i) {
      for (int j = i; j < block.order; ++j, ++k) {
        for (const Combination::Part& part : forms_[block.first + k]->parts)
          by_variable[place_of(part)].push_back({{i, j, k}, part.coefficient});
      }
    }
    block.slopes = static_cast<int>(data_.size());
    std::vector<int> starts{0};
    std::vector<std::array<int, 3>> entries;
    for (const int variable : block.variables) {
      for (const auto& [entry, slope] : by_variable[variable]) {
        entries.push_back(entry);
        store(slope, block.first);
      }
      starts.push_back(static_cast<int>(entries.size()));
    }
    block.starts = keep(std::move(starts));
    block.entries = keep(std::move(entries));
  }

  const Statement& statement_;
  Graph& graph_;
  const ConicForm& form_;
  ConeProgram& program_;
  /// The program's lists, while they grow.
  std::vector<ConeProgram::Cone> cones_;
  std::vector<ConeProgram::Perspective> perspectives_;
  std::vector<ConeProgram::Block> blocks_;
  std::vector<ConeProgram::Product> products_;
  std::vector<ConeProgram::Inequality> inequalities_;
  std::vector<IndexedSet> sets_;
  std::vector<int> nonnegative_;
  std::vector<double> data_;
  std::vector<int> varying_;

  std::vector<const Combination*> forms_;
  std::vector<Coefficient> factors_;
  std::vector<NodeId> roots_;
  /// For the forms at points, their set; and for each set, what its first point stores.
  std::vector<int> set_of_;
  std::vector<std::vector<IndexedCoefficient>> coefficients_;
  /// For each set, where each point stores those.
  std::vector<std::vector<std::vector<int>>> slots_;
  /// For each variable, the last call of `variables_in` that met it.
  std::vector<int> seen_in_;
  int listings_ = 0;
};

}  // namespace

double ConeProgram::dense_products() const {
  double count = std::pow(elimination.size() - elimination.sparse(), 3) / 6;
  for (const Block& block : blocks) count += std::pow(block.order, 3);
  return count;
}

ConeProgram cone_program_of(Statement& statement, const ConicForm& form) {
  ConeProgram program;
  program.stated_variables = statement.variables();
  program.variables = form.variables;
  program.maximize = statement.maximize;
  program.parameters = statement.parameters;
  program.indices = statement.cut_indices();
  std::vector<IndexedSet> sets;
  if (!form.indexed.empty()) {
    program.indexed = std::make_shared<IndexedConstraints>(statement);
    sets = plan_sets(statement, form, *program.indexed, program.storage);
  }
  for (const ConicForm::Indexed& indexed : form.indexed)
    program.labels.push_back(source_of(statement, indexed).label);
  Layout(statement, form, std::move(sets), program).lay_out();
  return program;
}

}  // namespace siplog
