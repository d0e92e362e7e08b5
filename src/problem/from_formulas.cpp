#include "problem/from_formulas.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "model/structure.hpp"
#include "problem/parameters.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::size_t most_abs_terms = 6;

void define_index(const std::string& name, const Place& place, Graph& graph, Scope& scope,
                  Statement::Row& row) {
  const NodeId index = graph.leaf(Op::index, static_cast<int>(row.names.size()));
  scope.define(name, place, {{}, [index](std::int64_t /*entry*/) { return index; }});
  row.names.push_back(name);
}

class Translator {
 public:
  Translator(const FormulaProblem& problem, Statement& statement, Scope& scope)
      : problem_(problem), statement_(statement), graph_(statement.graph), scope_(scope) {}

  void translate() {
    if (problem_.variables.empty()) fail({}, "the problem has no variables");
    for (const Variable& variable : problem_.variables) declare(variable);
    for (const Variable& variable : problem_.variables) take_hints(variable);
    if (problem_.constraints.size() > max_rows)
      fail(problem_.constraints[max_rows].require.place,
           fmt::format("a problem may have at most {} constraints", max_rows));
    state_objective();
    int number = 0;
    for (const Constraint& constraint : problem_.constraints) state(constraint, number++);
    statement_.add_bound_rows(number);
    for (const MatrixBlock& matrix : problem_.matrices) state(matrix);
    statement_.mu = problem_.mu.value_or(1);
  }

 private:
  void declare(const Variable& variable) {
    const int first = statement_.variables();
    const int order = variable.symmetric;
    if (variable.size < 0 || order < 0 || (variable.size > 0 && order > 0)) {
      fail(variable.place,
           fmt::format("{} needs either a positive size or a positive order", in_quotes(variable.name)));
    }
    if (order > max_variables ||
        std::int64_t{first} + std::max({1, variable.size, triangle(order)}) > max_variables) {
      fail(variable.place, fmt::format("{} takes the problem past the limit of {} variables",
                                       in_quotes(variable.name), max_variables));
    }
    Array::Extents shape;
    if (order > 0) {
      shape = {order, order};
      statement_.add_matrix_variable(variable.name, order);
    } else if (variable.size > 0) {
      shape = {variable.size};
      for (int j = 1; j <= variable.size; ++j)
        statement_.add_variable(fmt::format("{}[{}]", variable.name, j));
    } else {
      statement_.add_variable(variable.name);
    }
    const auto entry = [&graph = graph_, first, order](std::int64_t position) {
      const int k = static_cast<int>(position);
      return graph.leaf(Op::variable, first + (order == 0 ? k
                                                          : packed(std::min(k / order, k % order),
                                                                   std::max(k / order, k % order), order)));
    };
    scope_.define(variable.name, variable.place, {shape, entry});
    spans_[variable.name] = {first, statement_.variables() - first, order};
  }

  void take_hints(const Variable& variable) {
    const Span span = spans_.at(variable.name);
    const auto take = [&](const std::vector<Formula>& given, NodeId Statement::Hint::*hint,
                          const char* role) {
      const bool square = span.order > 1 && std::ssize(given) == std::int64_t{span.order} * span.order;
      if (given.size() > 1 && std::ssize(given) != span.count && !square) {
        fail(given[0].place, fmt::format("{} of {} has {} entries, but needs 1 or {}", role,
                                         in_quotes(variable.name), given.size(), span.count));
      }
      for (int k = 0, i = 0, j = 0; k < span.count && !given.empty(); ++k) {
        const NodeId value =
            scope_.of_parameters(given[square ? i * span.order + j : (given.size() > 1 ? k : 0)], role);
        // One number as the start of a matrix means that multiple of I.
        const bool off_diagonal =
            span.order > 0 && given.size() == 1 && hint == &Statement::Hint::start && i != j;
        statement_.hints[span.first + k].*hint = off_diagonal ? Graph::zero : value;
        if (++j == span.order) j = ++i;
      }
    };
    take(variable.lower, &Statement::Hint::lower, "the lower bound");
    take(variable.upper, &Statement::Hint::upper, "the upper bound");
    take(variable.start, &Statement::Hint::start, "the start");
  }

  /// The last abs term in x of an expression, which no other one contains, or -1.
  NodeId outer_abs(NodeId expression) {
    const std::vector<NodeId> all = graph_.reachable({&expression, 1});
    const auto found = std::find_if(all.rbegin(), all.rend(), [&](NodeId id) {
      return graph_[id].op == Op::abs && graph_.depends(id, on_variables);
    });
    return found == all.rend() ? -1 : *found;
  }

  void state_objective() {
    if (trim(problem_.objective.text).empty()) return;
    const NodeId value = scope_.expression(problem_.objective);
    if (outer_abs(value) >= 0) {
      fail(place_in(problem_.objective, 0),
           "the objective must be smooth: add a variable u, require abs(...) <= u, and use u in its place");
    }
    statement_.maximize = problem_.maximize;
    statement_.objective_place = place_in(problem_.objective, 0);
    statement_.objective = problem_.maximize ? graph_.negate(value) : value;
  }

  /// g <= 0 with a term abs(e) in it means the same with e, and with -e, if g rises with that term.
  void add_split(Statement::Row row, const Place& place, std::size_t depth) {
    const NodeId term = outer_abs(row.g);
    if (term < 0) {
      if (statement_.rows.size() >= max_rows)
        fail(place, fmt::format("a problem may have at most {} constraints", max_rows));
      statement_.rows.push_back(std::move(row));
      return;
    }
    if (depth == most_abs_terms)
      fail(place, fmt::format("a constraint may have at most {} abs terms in the variables", most_abs_terms));
    const auto replaced = [&](NodeId in, NodeId from, NodeId to) {
      return graph_.substitute(in, [&](NodeId id) { return id == from ? to : -1; });
    };
    const NodeId stand_in = graph_.leaf(Op::step, 0);
    const NodeId factor =
        replaced(graph_.gradient(replaced(row.g, term, stand_in), Op::step)[0], stand_in, term);
    if (graph_.is_constant(factor) && graph_[factor].value < 0) {
      fail(place,
           "the constraint is not convex in the variables: abs(...) may stand only on the smaller side");
    }
    if (!graph_.is_constant(factor)) row.abs_factors.push_back(factor);
    const NodeId whole = row.g;
    const NodeId inside = graph_[term].a;
    for (const NodeId signed_inside : {inside, graph_.negate(inside)}) {
      row.g = replaced(whole, term, signed_inside);
      add_split(row, place, depth + 1);
    }
  }

  void open_table(const PointTable& table, const Place& place, Statement::Row& row) {
    if (table.values.empty() || table.values.size() % table.names.size() != 0)
      fail(place, "for_each needs whole rows of points, and at least one");
    if (table.names.size() > max_indices || table.values.size() > most_table_numbers) {
      fail(place, fmt::format("for_each may have at most {} columns and {} numbers", max_indices,
                              most_table_numbers));
    }
    for (const std::string& name : table.names) define_index(name, place, graph_, scope_, row);
    row.points = table.values;
  }

  void state(const Constraint& constraint, int number) {
    const Formula& require = constraint.require;
    const Place place = place_in(require, 0);
    Statement::Row row{
        .number = number, .label = "the constraint " + in_quotes(require.text), .place = place};
    if (require.place.line > 0) row.label += fmt::format(" on line {}", require.place.line);
    if (!constraint.for_all.empty() && !constraint.for_each.names.empty())
      fail(place, "a constraint takes for_all or for_each, not both");
    open_box(constraint.for_all, graph_, scope_, row);
    if (!constraint.for_each.names.empty()) open_table(constraint.for_each, place, row);

    const Syntax syntax = parse(require);
    if (syntax.kind != Syntax::Kind::relation) fail(place, "a constraint needs '<=', '>=' or '=='");
    for (std::size_t k = 0; k < syntax.signs.size(); ++k) {
      const NodeId left = scope_.side(require, syntax.parts[k]);
      const NodeId right = scope_.side(require, syntax.parts[k + 1]);
      row.g = syntax.signs[k] == '>' ? graph_.subtract(right, left) : graph_.subtract(left, right);
      row.equality = syntax.signs[k] == '=';
      if (row.equality && !row.names.empty()) fail(place, "an equality cannot have for_all or for_each");
      if (row.equality && !affine_form(graph_, row.g))
        fail(place, "an equality must be affine in the variables");
      naming_place(place, [&] { add_split(row, place, 0); });
    }
    for (const std::string& name : row.names) scope_.forget(name);
  }

  Statement::Block from_variable(const Formula& name) {
    const auto found = spans_.find(std::string(trim(name.text)));
    if (found != spans_.end() && found->second.order > 0)
      return statement_.matrix_block(found->second.first, found->second.order);
    fail(name.place, fmt::format("{} is not a symmetric matrix variable{}", in_quotes(name.text),
                                 found == spans_.end() ? suggestion(name.text, scope_.names()) : ""));
  }

  /// Entries on the two sides of the diagonal have to agree: now, or in each instance if they read
  /// parameters.
  void compare_mirrored(NodeId upper, NodeId lower, const Formula& where, Statement::Block& block) {
    const std::optional<AffineForm> difference = affine_form(graph_, graph_.subtract(upper, lower));
    std::vector<NodeId> parts{difference->constant};
    for (const auto& entry : difference->coefficients) parts.push_back(entry.second);
    for (const NodeId part : parts) {
      if (!graph_.is_constant(part)) block.asymmetries.push_back(part);
      if (graph_.is_constant(part) && std::abs(graph_[part].value) > 1e-9) {
        fail(place_in(where, 0), fmt::format("the matrix is not symmetric: {} differs from its mirror image",
                                             in_quotes(where.text)));
      }
    }
  }

  Statement::Block from_entries(const MatrixBlock& matrix) {
    Statement::Block block{.order = static_cast<int>(matrix.entries.size())};
    const auto affine = [&](const Formula& formula) {
      const NodeId value = scope_.expression(formula);
      if (!affine_form(graph_, value))
        fail(place_in(formula, 0), "a matrix entry must be affine in the variables");
      return value;
    };
    for (const std::vector<Formula>& row : matrix.entries) {
      if (std::ssize(row) == block.order) continue;
      fail(row.empty() ? matrix.place : row[0].place,
           fmt::format("the matrix has {} rows, but this one has {} entries", block.order, row.size()));
    }
    for (int i = 0; i < block.order; ++i) {
      for (int j = i; j < block.order; ++j) {
        const NodeId value = affine(matrix.entries[i][j]);
        const NodeId mirrored = i == j ? value : affine(matrix.entries[j][i]);
        if (mirrored != value) compare_mirrored(value, mirrored, matrix.entries[j][i], block);
        if (value != Graph::zero) block.entries.push_back({i, j, value});
      }
    }
    return block;
  }

  void state(const MatrixBlock& matrix) {
    if (matrix.entries.empty() == matrix.variable.text.empty())
      fail(matrix.place, "a matrix needs either entries or a variable");
    Statement::Block block = matrix.entries.empty() ? from_variable(matrix.variable) : from_entries(matrix);
    order_ += block.order;
    if (order_ > max_order)
      fail(matrix.place, fmt::format("the orders of all matrices may add up to at most {}", max_order));
    block.logdet = matrix.logdet;
    block.label = fmt::format("matrix {}", statement_.blocks.size() + 1);
    statement_.blocks.push_back(std::move(block));
  }

  struct Span {
    int first;
    int count;
    int order;
  };

  const FormulaProblem& problem_;
  Statement& statement_;
  Graph& graph_;
  Scope& scope_;
  std::map<std::string, Span> spans_;
  int order_ = 0;
};

}  // namespace

void open_box(const std::vector<IndexRange>& box, Graph& graph, Scope& scope, Statement::Row& row) {
  if (box.size() > max_box_indices)
    fail(box.back().lower.place, fmt::format("a box may have at most {} indices", max_box_indices));
  for (const IndexRange& range : box) {
    const NodeId lower = scope.of_parameters(range.lower, "the end of a range");
    const NodeId upper = scope.of_parameters(range.upper, "the end of a range");
    const bool infinite = std::isinf(graph[lower].value) || std::isinf(graph[upper].value);
    if (infinite ||
        (graph.is_constant(lower) && graph.is_constant(upper) && graph[lower].value > graph[upper].value)) {
      fail(range.lower.place,
           fmt::format("the range of {} must be finite, with its lower end first", in_quotes(range.name)));
    }
    row.box.emplace_back(lower, upper);
  }
  for (const IndexRange& range : box) define_index(range.name, range.lower.place, graph, scope, row);
}

Prepared prepare_formulas(const FormulaProblem& problem, const Bindings& data, const Settings& settings) {
  Prepared prepared;
  {
    Scope scope(prepared.statement.graph);
    ParameterBinder binder(problem.parameters, data, {}, prepared.statement.graph, scope, prepared.source);
    Translator(problem, prepared.statement, scope).translate();
    binder.check_unused(settings);
  }
  prepared.statement.parameters = prepared.source.width();
  return prepared;
}

}  // namespace siplog
