#include "problem/from_formulas.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <bit>
#include <numeric>

#include "formula/complex.hpp"
#include "model/compound_functions.hpp"
#include "model/program.hpp"
#include "model/singularities.hpp"
#include "model/structure.hpp"
#include "problem/epigraph.hpp"
#include "problem/fingerprint.hpp"
#include "problem/parameters.hpp"
#include "problem/variables.hpp"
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
        epigraph_(statement, scope),
        variables_(statement, scope) {
    scope.on_doubtful_reality([&statement](NodeId margin, const Place& place, const std::string& fault) {
      statement.conditions.push_back({margin, fault, place});
    });
  }

  [[nodiscard]] bool gains_by_embedding() { return variables_.gains_by_embedding(); }

  void translate(bool embedded) {
    if (problem_.variables.empty()) fail({}, "the problem has no variables");
    variables_.declare(problem_.variables, embedded);
    for (const Definition& definition : problem_.definitions) scope_.define(definition);
    for (const Variable& variable : problem_.variables) variables_.take_hints(variable);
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
    const auto side = [&](std::size_t which) {
      Value value = scope_.side(require, syntax, which);
      if (!value.imaginary || (sign != '<' && sign != '>')) return value;
      return scope_.as_real(value, place_in(require, syntax.parts[which].offset),
                            "this side of an inequality");
    };
    const Value left = side(k);
    const Value right = side(k + 1);
    const bool reversed = sign == '>' || sign == '{';
    const Value g =
        scope_.difference(require, syntax.parts[k + 1], reversed ? right : left, reversed ? left : right);
    const Statement::Origin origin{row.number, static_cast<int>(row.names.size()), counters};
    if (sign == '{' || sign == '}') {
      const auto fits = [&](const Value& one) {
        return one.size() == g.size() || (one[0] == Graph::zero && !one.imaginary);
      };
      if (!g.is_square() || !fits(left) || !fits(right)) {
        throw ShapeError(fmt::format("{}: a matrix inequality needs square matrices or 0, not {} and {}{}",
                                     describe(row.place), left.description(), right.description(),
                                     g.is_square() ? "; a multiple of I is written c*eye(n)" : ""));
      }
      row.number = statement_.add_origin(origin);
      return epigraph_.require_semidefinite(real_embedding(scope_.algebra(), graph_, g).entries(), row);
    }
    row.equality = sign == '=';
    if (row.equality && !row.names.empty())
      fail(row.place, "an equality cannot have for_all, or a table as for_each");
    if (g.size() > max_rows)
      fail(row.place, fmt::format("a problem may have at most {} constraints", max_rows));
    const std::string label = row.label;
    for (std::int64_t entry = 0; entry < g.size(); ++entry) {
      const auto is_infinite = [&](const Value& one, double sense) {
        return graph_[one[entry]].value == sense * HUGE_VAL;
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
      if (g.imaginary) require_imaginary_part(row, (*g.imaginary)[entry]);
    }
  }

  /// An imaginary part that is only round-off, as that of trace(R @ X) for a Hermitian R, must not become a
  /// constraint.
  void require_imaginary_part(Statement::Row equality, NodeId imaginary) {
    if (imaginary == Graph::zero) return;
    const NodeId margin = margin_of_reality(graph_, complex_of(equality.g, imaginary));
    const NodeId counts = graph_.apply(Op::max, graph_.apply(Op::sign, graph_.negate(margin)), Graph::zero);
    if (counts == Graph::zero) return;
    equality.g = graph_.multiply(counts, imaginary);
    epigraph_.require(equality);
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
    Statement::Block block =
        matrix.entries.empty() ? variables_.block_of(matrix.variable) : from_entries(matrix);
    block.logdet = matrix.logdet;
    block.label = fmt::format("matrix {}", &matrix - problem_.matrices.data() + 1);
    epigraph_.add_block(std::move(block), matrix.place);
  }

  const FormulaProblem& problem_;
  Statement& statement_;
  Graph& graph_;
  Scope& scope_;
  Epigraph epigraph_;
  DeclaredVariables variables_;
  /// The values that counters have taken.
  std::int64_t counted_ = 0;
};

/// Throws Error for a formula that is not real in any of the first instances. In later ones, that is their
/// own fault.
void check_first_instances(const Prepared& prepared) {
  constexpr std::int64_t first_instances = 4;
  const std::int64_t count = std::min(first_instances, prepared.source.stored().value_or(first_instances));
  const int width = prepared.source.width();
  std::vector<double> parameters;
  for (const Statement::Condition& condition : prepared.statement.conditions) {
    if (!condition.formula) continue;
    if (parameters.empty()) {
      parameters.resize(count * width);
      ThreadPool pool(1);
      prepared.source.fill(0, 0, count, parameters.data(), pool);
    }
    const Program program(prepared.statement.graph, {&condition.value, 1});
    Evaluator margin(program);
    std::int64_t failed = 0;
    while (failed < count && margin.bind(parameters.data() + failed * width).output(0) < 0) ++failed;
    if (failed == count) fail(*condition.formula, condition.fault);
  }
}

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
  bool embedded = false;
  for (auto bits = readings.begin(); bits != readings.end();) {
    if (std::cmp_greater(std::bit_width(*bits), names)) {
      ++bits;
      continue;
    }
    Reading reading{*bits};
    Prepared prepared;
    Scope scope(prepared.statement.graph);
    ParameterBinder binder(problem.parameters, data, changing, prepared.statement.graph, scope,
                           prepared.source, &reading);
    try {
      Translator translator(problem, prepared.statement, scope);
      translator.translate(embedded);
      if (!embedded && translator.gains_by_embedding()) {
        embedded = true;
        continue;
      }
    } catch (const Error&) {
      if (!scope.used_arrays() && !failure) throw;
      if (scope.progress() > furthest) failure = std::current_exception();
      furthest = std::max(furthest, scope.progress());
      names = std::max(names, reading.names);
      ++bits;
      continue;
    }
    check_first_instances(prepared);
    binder.check_unused(settings);
    prepared.statement.parameters = prepared.source.width();
    prepared.of_formulas = true;
    prepared.fingerprint = fingerprint_of(problem);
    return prepared;
  }
  std::rethrow_exception(failure);
}

}  // namespace siplog
