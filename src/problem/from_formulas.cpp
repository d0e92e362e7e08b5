#include "problem/from_formulas.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "model/compound_functions.hpp"
#include "model/singularities.hpp"
#include "model/structure.hpp"
#include "problem/epigraph.hpp"
#include "problem/fingerprint.hpp"
#include "problem/parameters.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// Mirrored entries may differ by this much.
constexpr double mirror_round_off = 1e-9;

/// Of the names whose first axis is in doubt, so many are tried both ways.
constexpr int most_doubtful_names = 6;

void define_index(const std::string& name, const Place& place, Graph& graph, Scope& scope,
                  Statement::Row& row) {
  const NodeId index = graph.leaf(Op::index, static_cast<int>(row.names.size()));
  scope.define(name, place, {{}, [index](std::int64_t /*entry*/) { return index; }});
  row.names.push_back(name);
}

class Translator {
 public:
  Translator(const FormulaProblem& problem, Statement& statement, Scope& scope)
      : problem_(problem),
        statement_(statement),
        graph_(statement.graph),
        scope_(scope),
        epigraph_(statement, scope) {}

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
    // The listed matrices come first in F.
    const auto from_formulas = std::ssize(statement_.blocks);
    for (const MatrixBlock& matrix : problem_.matrices) state(matrix);
    std::rotate(statement_.blocks.begin(), statement_.blocks.begin() + from_formulas,
                statement_.blocks.end());
    statement_.mu = problem_.mu.value_or(1);
    naming_place(statement_.objective_place,
                 [&] { statement_.objective = with_compound_functions(graph_, statement_.objective); });
    for (Statement::Row& row : statement_.rows)
      naming_place(row.place, [&] {
        row.g = with_singular_points(graph_, with_compound_functions(graph_, row.g), row);
      });
    for (auto& [set, block] : statement_.matrix_inequalities) {
      for (Statement::Entry& entry : block.entries)
        entry.value = with_singular_points(graph_, entry.value, set);
    }
  }

 private:
  void declare(const Variable& variable) {
    const int first = statement_.variables();
    const int order = variable.symmetric;
    if (variable.size < 0 || order < 0 || (variable.size > 0 && order > 0) || variable.columns < 0) {
      fail(variable.place,
           fmt::format("{} needs either a positive size or a positive order", in_quotes(variable.name)));
    }
    if (order > max_variables ||
        std::int64_t{first} +
                std::max<std::int64_t>(
                    {1, std::int64_t{variable.size} * std::max(variable.columns, 1), triangle(order)}) >
            max_variables) {
      fail(variable.place, fmt::format("{} takes the problem past the limit of {} variables",
                                       in_quotes(variable.name), max_variables));
    }
    Array::Extents shape;
    if (order > 0) {
      shape = {order, order};
      statement_.add_matrix_variable(variable.name, order);
    } else if (variable.size > 0 && variable.columns > 0) {
      shape = {variable.size, variable.columns};
      for (int k = 0; k < variable.size * variable.columns; ++k)
        statement_.add_variable(
            fmt::format("{}[{},{}]", variable.name, k / variable.columns + 1, k % variable.columns + 1));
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
    spans_[variable.name] = {first, statement_.variables() - first, order, shape};
  }

  void take_hints(const Variable& variable) {
    const Span span = spans_.at(variable.name);
    const auto take = [&](const std::vector<Formula>& given, NodeId Statement::Hint::*hint,
                          const char* role) {
      std::vector<NodeId> values;
      if (given.size() == 1) {
        const Value all = scope_.array_of_parameters(given[0], role);
        if (all.size() > 1 && all.shape != span.shape) {
          throw ShapeError(fmt::format("{}: {} of {} is {}, but needs the shape {}",
                                       describe(place_in(given[0], 0)), role, in_quotes(variable.name),
                                       all.description(), shape_text(span.shape)));
        }
        values.assign(all.entries().begin(), all.entries().end());
      }
      const std::size_t count = given.size() == 1 ? values.size() : given.size();
      const bool square = span.order > 1 && std::cmp_equal(count, std::int64_t{span.order} * span.order);
      if (count > 1 && std::cmp_not_equal(count, span.count) && !square) {
        fail(given[0].place, fmt::format("{} of {} has {} entries, but needs 1 or {}", role,
                                         in_quotes(variable.name), count, span.count));
      }
      for (int k = 0, i = 0, j = 0; k < span.count && count > 0; ++k) {
        const int at = square ? i * span.order + j : (count > 1 ? k : 0);
        const NodeId value = values.empty() ? scope_.of_parameters(given[at], role) : values[at];
        // One number as the start of a matrix means that multiple of I.
        const bool off_diagonal = span.order > 0 && count == 1 && hint == &Statement::Hint::start && i != j;
        statement_.hints[span.first + k].*hint = off_diagonal ? Graph::zero : value;
        if (++j == span.order) j = ++i;
      }
    };
    take(variable.lower, &Statement::Hint::lower, "the lower bound");
    take(variable.upper, &Statement::Hint::upper, "the upper bound");
    take(variable.start, &Statement::Hint::start, "the start");
  }

  void state_objective() {
    if (trim(problem_.objective.text).empty()) return;
    const NodeId value = scope_.scalar(problem_.objective, "the objective");
    statement_.maximize = problem_.maximize;
    statement_.objective_label = fmt::format("{}the objective {}", problem_.maximize ? "minus " : "",
                                             in_quotes(problem_.objective.text));
    statement_.objective_place = place_in(problem_.objective, 0);
    naming_place(statement_.objective_place,
                 [&] { epigraph_.minimise(problem_.maximize ? graph_.negate(value) : value); });
  }

  void open_table(const PointTable& table, const Place& place, Statement::Row& row) {
    if (table.values.empty() || table.values.size() % table.names.size() != 0)
      fail(place, "for_each needs whole rows of points, and at least one");
    if (table.names.size() > max_indices || table.values.size() > most_table_numbers) {
      fail(place, fmt::format("for_each may have at most {} columns and {} numbers", max_indices,
                              most_table_numbers));
    }
    for (std::size_t k = 0; k < table.names.size();) {
      const std::string stem = table.names[k].substr(0, table.names[k].find('['));
      std::int64_t size = 0;
      while (k + size < table.names.size() && table.names[k + size] == fmt::format("{}[{}]", stem, size + 1))
        ++size;
      const auto entry = [&graph = graph_, k](std::int64_t i) {
        return graph.leaf(Op::index, static_cast<int>(k + i));
      };
      if (size > 0) scope_.define(stem, place, {{size}, entry});
      if (size == 0) define_index(table.names[k++], place, graph_, scope_, row);
      for (; size > 0; --size) row.names.push_back(table.names[k++]);
    }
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
    if (syntax.kind != Syntax::Kind::relation)
      fail(place, "a constraint needs '<=', '>=' or '==', or for matrices '>>' or '<<'");
    std::vector<double> counters;
    naming_place(place, [&] { state_for_each(constraint, syntax, row, counters); });
    for (const std::string& name : row.names) scope_.forget(name.substr(0, name.find('[')));
  }

  /// States the relation for each value of the counters after those that are set.
  void state_for_each(const Constraint& constraint, const Syntax& syntax, const Statement::Row& row,
                      std::vector<double>& counters) {
    if (counters.size() == constraint.for_each_whole.size()) {
      for (std::size_t k = 0; k < syntax.signs.size(); ++k)
        state_relation(constraint.require, syntax, k, row, counters);
      return;
    }
    const IndexRange& range = constraint.for_each_whole[counters.size()];
    if (counters.size() == max_indices)
      fail(range.lower.place, fmt::format("for_each may have at most {} ranges", max_indices));
    const auto end = [&](const Formula& formula) {
      const NodeId value = scope_.of_parameters(formula, "the end of a range");
      if (graph_.is_constant(value) && graph_[value].value == std::floor(graph_[value].value) &&
          std::abs(graph_[value].value) < 1e15)
        return static_cast<std::int64_t>(graph_[value].value);
      fail(place_in(formula, 0),
           "a range of for_each needs whole numbers that all instances share; for all real numbers between "
           "two ends write for_all, and for listed points { values = [...] }");
    };
    const std::int64_t first = end(range.lower);
    const std::int64_t last = end(range.upper);
    if (counters.empty() && first > last)
      fail(range.lower.place,
           fmt::format("the range of {} must have its lower end first", in_quotes(range.name)));
    counted_ += std::max<std::int64_t>(last - first + 1, 0);
    if (counted_ > 2 * max_rows || last - first >= max_rows)
      fail(row.place, fmt::format("a problem may have at most {} constraints", max_rows));
    scope_.define(range.name, range.lower.place, {});
    for (std::int64_t value = first; value <= last; ++value) {
      scope_.set_counter(range.name, value);
      counters.push_back(static_cast<double>(value));
      Statement::Row own = row;
      own.label += fmt::format("{} {} = {}", counters.size() == 1 ? " for" : ",", range.name, value);
      state_for_each(constraint, syntax, own, counters);
      counters.pop_back();
    }
    scope_.forget(range.name);
  }

  void state_relation(const Formula& require, const Syntax& syntax, std::size_t k, Statement::Row row,
                      const std::vector<double>& counters) {
    const char sign = syntax.signs[k];
    const Value left = scope_.side(require, syntax, k);
    const Value right = scope_.side(require, syntax, k + 1);
    const bool reversed = sign == '>' || sign == '{';
    const Value g =
        scope_.difference(require, syntax.parts[k + 1], reversed ? right : left, reversed ? left : right);
    const Statement::Origin origin{row.number, static_cast<int>(row.names.size()), counters};
    if (sign == '{' || sign == '}') {
      const auto fits = [&](const Value& side) { return side.size() == g.size() || side[0] == Graph::zero; };
      if (!g.is_square() || !fits(left) || !fits(right)) {
        throw ShapeError(fmt::format("{}: a matrix inequality needs square matrices or 0, not {} and {}{}",
                                     describe(row.place), left.description(), right.description(),
                                     g.is_square() ? "; a multiple of I is written c*eye(n)" : ""));
      }
      row.number = statement_.add_origin(origin);
      return epigraph_.require_semidefinite(g.entries(), row);
    }
    row.equality = sign == '=';
    if (row.equality && !row.names.empty())
      fail(row.place, "an equality cannot have for_all, or a table as for_each");
    if (g.size() > max_rows)
      fail(row.place, fmt::format("a problem may have at most {} constraints", max_rows));
    const std::string label = row.label;
    for (std::int64_t entry = 0; entry < g.size(); ++entry) {
      const auto is_infinite = [&](const Value& side, double sense) {
        return graph_[side[entry]].value == sense * HUGE_VAL;
      };
      if (g.rank() > 0 && !row.equality &&
          (is_infinite(left, reversed ? 1 : -1) || is_infinite(right, reversed ? -1 : 1)))
        continue;
      if (g.rank() > 0 || !counters.empty()) {
        Statement::Origin own = origin;
        if (g.rank() > 0) own.position.push_back(static_cast<double>(entry + 1));
        if (g.rank() > 0) row.label = fmt::format("entry {} of {}", entry + 1, label);
        row.number = statement_.add_origin(std::move(own));
      }
      row.g = g[entry];
      epigraph_.require(row);
    }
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
      if (graph_.is_constant(part) && std::abs(graph_[part].value) > mirror_round_off) {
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
    block.logdet = matrix.logdet;
    block.label = fmt::format("matrix {}", &matrix - problem_.matrices.data() + 1);
    epigraph_.add_block(std::move(block), matrix.place);
  }

  struct Span {
    int first;
    int count;
    int order;
    Array::Extents shape;
  };

  const FormulaProblem& problem_;
  Statement& statement_;
  Graph& graph_;
  Scope& scope_;
  Epigraph epigraph_;
  std::map<std::string, Span> spans_;
  /// The values that counters have taken.
  std::int64_t counted_ = 0;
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

// The readings of the data are tried from the likeliest on, until the shapes fit.
Prepared prepare_formulas(const FormulaProblem& problem, const Bindings& data,
                          const std::vector<std::string>& changing, const Settings& settings) {
  std::vector<unsigned> readings(1U << static_cast<unsigned>(most_doubtful_names));
  std::iota(readings.begin(), readings.end(), 0);
  std::stable_sort(readings.begin(), readings.end(),
                   [](unsigned a, unsigned b) { return std::popcount(a) < std::popcount(b); });
  std::exception_ptr failure;
  int names = 0;
  int furthest = -1;
  for (const unsigned bits : readings) {
    if (std::cmp_greater(std::bit_width(bits), names)) continue;
    Reading reading{bits};
    Prepared prepared;
    Scope scope(prepared.statement.graph);
    ParameterBinder binder(problem.parameters, data, changing, prepared.statement.graph, scope,
                           prepared.source, &reading);
    try {
      Translator(problem, prepared.statement, scope).translate();
    } catch (const Error&) {
      if (!scope.used_arrays() && !failure) throw;
      if (scope.progress() > furthest) failure = std::current_exception();
      furthest = std::max(furthest, scope.progress());
      names = std::max(names, reading.names);
      continue;
    }
    binder.check_unused(settings);
    prepared.statement.parameters = prepared.source.width();
    prepared.of_formulas = true;
    prepared.fingerprint = fingerprint_of(problem);
    return prepared;
  }
  std::rethrow_exception(failure);
}

}  // namespace siplog
