#include "model/model.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <numeric>

#include "model/assembler.hpp"
#include "model/callbacks.hpp"
#include "model/grid.hpp"
#include "model/structure.hpp"
#include "siplog/error.hpp"

namespace siplog {
namespace {

/// Past this many variables, the proximal term has a diagonal metric.
constexpr int most_whitened_variables = 400;
/// A row tabulates at most so many terms for each instance, and so many numbers if its points are listed.
/// That keeps the table within about a megabyte.
constexpr std::size_t most_own_terms = 64;
constexpr std::size_t most_listed_terms = 1U << 17U;

class Compiler {
 public:
  explicit Compiler(Model& model)
      : model_(model),
        statement_(model.statement),
        graph_(statement_.graph),
        tables_(model.tables),
        assembler_(model) {}

  void compile() {
    describe_blocks();
    describe_rows();
    const std::optional<AffineForm> linear = affine_form(graph_, statement_.objective);
    tables_.reduced = linear && has_reduced_form();
    if (tables_.reduced) {
      tables_.scalars = tables_.n - triangle(tables_.order);
      tables_.matrix_start = first_variable_of(0);
    }
    lay_registers();
    store_features();
    naming_place(
        statement_.objective_place, [&] { compile_objective(linear); },
        ": give a quadratic objective as the arrays c and Q, in Python or C++, or use fewer variables in one "
        "term");
    for (std::size_t r = 0; r < model_.rows.size(); ++r)
      naming_place(model_.source_of(static_cast<int>(r)).place, [&] { compile_row(static_cast<int>(r)); });
    for (std::size_t b = 0; b < model_.blocks.size(); ++b) compile_block(static_cast<int>(b));
    store_hints();
    assembler_.finish();
    naming_place(statement_.objective_place, [&] { find_convexity(!linear); });
  }

 private:
  /// A block that is not a matrix variable may have no interior point at hand. It gets `lift` times a
  /// multiple of I, which the start chooses, and the equality lift = 0 takes that away again.
  void describe_blocks() {
    for (const Statement::Block& block : statement_.blocks) {
      model_.blocks.push_back({.order = block.order,
                               .logdet = block.logdet,
                               .matrix_variable = is_matrix_variable(graph_, block),
                               .diagonal = tables_.order,
                               .square = tables_.squares});
      tables_.order += block.order;
      tables_.squares += block.order * block.order;
      tables_.largest_order = std::max(tables_.largest_order, block.order);
      if (!model_.blocks.back().matrix_variable && statement_.lift < 0) statement_.add_lift();
    }
    tables_.block_count = static_cast<int>(model_.blocks.size());
    tables_.n = statement_.variables();
    tables_.lift = statement_.lift;
    tables_.absolute = statement_.absolute;
    std::vector<bool> in_matrix(model_.declared_variables());
    for (int b = 0; b < tables_.block_count; ++b) {
      if (!model_.blocks[b].matrix_variable) continue;
      std::fill_n(in_matrix.begin() + first_variable_of(b), triangle(model_.blocks[b].order), true);
    }
    tables_.only_matrices = std::find(in_matrix.begin(), in_matrix.end(), false) == in_matrix.end();
  }

  int first_variable_of(int matrix_variable) {
    return affine_form(graph_, statement_.blocks[matrix_variable].entries[0].value)
        ->coefficients.begin()
        ->first;
  }

  void describe_rows() {
    std::vector<int> order(statement_.rows.size());
    std::iota(order.begin(), order.end(), 0);
    const auto inequalities =
        std::stable_partition(order.begin(), order.end(), [&](int r) { return statement_.rows[r].equality; });
    const auto indexed = std::stable_partition(inequalities, order.end(), [&](int r) {
      return statement_.rows[r].box.empty() && statement_.rows[r].points.empty();
    });
    tables_.first_indexed = static_cast<int>(indexed - order.begin());
    for (const int r : order) {
      const Statement::Row& source = statement_.rows[r];
      RowStructure found;
      naming_place(source.place, [&] {
        found = find_structure(graph_, source, model_.declared_variables(), tables_.feature_count);
      });
      RowTable row;
      row.equality = source.equality;
      row.affine = found.affine;
      row.polynomial = found.polynomial;
      row.has_rest = !found.polynomial || found.g != Graph::zero;
      row.finite = !source.points.empty();
      row.indices = static_cast<int>(row.finite ? source.names.size() : source.box.size());
      row.first_feature = tables_.feature_count;
      row.features = static_cast<int>(found.features.size());
      tables_.feature_count += row.features;
      tables_.equalities += row.equality ? 1 : 0;
      tables_.indices = std::max(tables_.indices, row.indices);
      model_.rows.push_back(row);
      model_.checks.push_back({.source = r, .abs_factors = {}});
      structures_.push_back(std::move(found));
    }
    tables_.row_count = static_cast<int>(model_.rows.size());
  }

  [[nodiscard]] bool has_reduced_form() const {
    const bool curved = statement_.quadratic >= 0 || statement_.quartic != 0 || statement_.callback;
    const bool affine =
        std::all_of(model_.rows.begin(), model_.rows.end(), [](auto& row) { return row.affine; });
    const bool one_matrix = tables_.block_count == 1 && model_.blocks[0].matrix_variable;
    return !curved && affine && one_matrix &&
           are_few_beside_matrix(tables_.n - triangle(tables_.order), tables_.order) &&
           tables_.feature_count <= model_.options.most_reduced_features;
  }

  void lay_registers() {
    RecordLayout& record = tables_.record;
    tables_.steps = tables_.feature_count;
    tables_.index = 2 * tables_.feature_count;
    record.first = tables_.index + std::max(tables_.indices, max_box_indices);
    record.x = assembler_.reserve(tables_.n);
    record.V = assembler_.reserve(tables_.squares);
    record.Qx = assembler_.reserve(statement_.quadratic < 0 ? 0 : tables_.n);
    record.unit = assembler_.reserve(tables_.n);
    record.row_norm = assembler_.reserve(tables_.row_count);
    record.proximal_weight = assembler_.reserve(1);
    const bool whitened =
        !tables_.only_matrices && !tables_.reduced && model_.declared_variables() <= most_whitened_variables;
    record.metric = whitened ? assembler_.reserve(triangle(model_.declared_variables())) : -1;
    record.objective_unit = assembler_.reserve(1);
    record.instance = assembler_.reserve(1);
  }

  void store_dense(const AffineForm& form) {
    for (int i = 0; i < tables_.n; ++i) {
      const auto found = form.coefficients.find(i);
      assembler_.store(found == form.coefficients.end() ? Graph::zero : found->second);
    }
  }

  void store_features() {
    tables_.feature_constants = assembler_.next();
    for (const RowStructure& row : structures_) {
      for (const AffineForm& form : row.features) assembler_.store(form.constant);
    }
    tables_.feature_values = assembler_.next();
    std::vector<int> starts{0};
    std::vector<int> columns;
    for (const RowStructure& row : structures_) {
      for (const AffineForm& form : row.features) {
        if (tables_.reduced) {
          store_dense(form);
          for (int i = 0; i < tables_.n; ++i) columns.push_back(i);
        } else {
          for (const auto& [i, factor] : form.coefficients) {
            assembler_.store(factor);
            columns.push_back(i);
          }
        }
        starts.push_back(static_cast<int>(columns.size()));
      }
    }
    tables_.feature_starts = assembler_.list(starts);
    tables_.feature_columns = assembler_.list(columns);
    std::sort(columns.begin(), columns.end());
    tables_.has_disjoint_features = std::adjacent_find(columns.begin(), columns.end()) == columns.end();
  }

  void compile_objective(const std::optional<AffineForm>& linear) {
    tables_.linear = assembler_.next();
    store_dense(linear.value_or(AffineForm{}));
    tables_.quartic = statement_.quartic;
    model_.objective = Program(graph_, {&statement_.objective, 1});
    if (statement_.quadratic >= 0) {
      const int declared = model_.declared_variables();
      tables_.quadratic = assembler_.next();
      for (int i = 0; i < tables_.n; ++i) {
        for (int j = i; j < declared; ++j)
          assembler_.store_parameter(statement_.quadratic + i * declared + j);
        if (tables_.lift >= 0) assembler_.store(Graph::zero);
      }
    }
    if (statement_.callback) {
      assemble_objective_callback(assembler_, statement_.callback, tables_);
      return;
    }
    const NodeId rest = linear ? linear->constant : statement_.objective;
    std::vector<NodeId> outputs{rest};
    std::vector<int> variables;
    for (const auto& [i, partial] : graph_.gradient(rest, Op::variable)) {
      variables.push_back(i);
      outputs.push_back(partial);
    }
    tables_.objective = assembler_.routine(outputs);
    tables_.objective_variables = assembler_.list(variables);
    tables_.objective_curvature = assembler_.curvature(rest);
  }

  NodeId linearisation(const RowStructure& row) {
    if (row.affine) {
      return graph_.substitute(row.g, [&](NodeId id) {
        return graph_[id].op == Op::feature ? graph_.add(id, graph_.leaf(Op::step, graph_[id].a)) : -1;
      });
    }
    NodeId line = row.g;
    for (const auto& [k, partial] : graph_.gradient(row.g, Op::feature)) {
      line = graph_.add(line, graph_.multiply(partial, graph_.leaf(Op::step, k)));
    }
    return line;
  }

  void compile_enclosure(NodeId g, int indices, RowChecks& checks) {
    std::vector<NodeId> derivatives = derivatives_in_t(graph_, g, indices);
    checks.at_centre = Program(graph_, std::span(derivatives).first(1 + indices));
    derivatives.erase(derivatives.begin() + 1, derivatives.begin() + 1 + indices);
    checks.over_box = Program(graph_, derivatives);
  }

  /// Splits an affine g into terms without x. It leaves a row alone whose own table would be too large.
  void compile_terms(NodeId g, std::size_t listed, std::vector<NodeId>* table, RowTable& row) {
    std::map<int, NodeId> terms = graph_.gradient(g, Op::feature);
    terms[-1] =
        graph_.substitute(g, [&](NodeId id) { return graph_[id].op == Op::feature ? Graph::zero : -1; });
    std::erase_if(terms, [](const auto& term) { return term.second == Graph::zero; });
    const auto is_shared = [&](NodeId id) {
      return table != nullptr && (graph_[id].depends & ~on_indices) == 0;
    };
    std::vector<int> features;
    std::vector<NodeId> own;
    for (const auto& [feature, term] : terms) {
      if (graph_.depends(term, on_variables)) return;
      if (is_shared(term)) continue;
      features.push_back(feature);
      own.push_back(term);
    }
    if (own.size() > most_own_terms || own.size() * listed > most_listed_terms) return;
    for (const auto& [feature, term] : terms) {
      if (!is_shared(term)) continue;
      features.insert(features.begin() + row.shared_terms++, feature);
      table->push_back(term);
    }
    row.in_terms = true;
    row.term_features = assembler_.list(features);
    row.on_grid = assembler_.routine(own, table);
  }

  void compile_row(int r) {
    RowTable& row = model_.rows[r];
    const Statement::Row& source = model_.source_of(r);
    const RowStructure& found = structures_[r];
    row.box = assembler_.next();
    for (const auto& [lower, upper] : source.box) {
      assembler_.store(lower);
      assembler_.store(upper);
    }
    std::vector<NodeId> tabulated;
    if (source.callback) {
      assemble_row_callback(assembler_, source.callback, tables_, row);
    } else {
      const NodeId line = linearisation(found);
      std::vector<NodeId>* table = has_fixed_points(graph_, source) ? &tabulated : nullptr;
      if (row.affine && row.indices > 0) compile_terms(found.g, source.points.size(), table, row);
      if (!row.in_terms) row.on_grid = assembler_.routine({line}, table);
      row.local = assembler_.routine(derivatives_in_t(graph_, line, row.finite ? 0 : row.indices));
      if (!source.box.empty()) compile_enclosure(found.g, row.indices, model_.checks[r]);
      std::vector<NodeId> slope{found.g};
      std::map<int, NodeId> gradient = graph_.gradient(found.g, Op::feature);
      for (int k = 0; k < row.features && !row.polynomial; ++k)
        slope.push_back(gradient[row.first_feature + k]);
      row.slope = assembler_.routine(slope);
      if (!row.affine) row.curvature = assembler_.curvature(source.g);
      model_.checks[r].abs_factors = assembler_.routine(source.abs_factors);
    }
    lay_grid(model_, source, tabulated, row);
    row.own_table = tables_.own_terms;
    if (row.in_terms) tables_.own_terms += row.points * row.on_grid.output_count;
  }

  void compile_block(int b) {
    BlockTable& block = model_.blocks[b];
    const Statement::Block& source = statement_.blocks[b];
    std::map<int, std::vector<Statement::Entry>> by_variable;
    std::vector<Statement::Entry> constants;
    for (const Statement::Entry& entry : source.entries) {
      const std::optional<AffineForm> form = affine_form(graph_, entry.value);
      if (!form) {
        throw Error(fmt::format("{}: entry [{},{}] is not affine in the variables", source.label, entry.i + 1,
                                entry.j + 1));
      }
      for (const auto& [i, factor] : form->coefficients) by_variable[i].push_back({entry.i, entry.j, factor});
      if (form->constant != Graph::zero) constants.push_back({entry.i, entry.j, form->constant});
    }
    for (int i = 0; i < block.order && !block.matrix_variable; ++i) {
      by_variable[tables_.lift].push_back({i, i, Graph::zero});
    }

    std::vector<int> variables;
    std::vector<int> starts{0};
    std::vector<int> pairs;
    const auto add = [&](const std::vector<Statement::Entry>& entries, bool stored) {
      for (const Statement::Entry& entry : entries) {
        if (stored) assembler_.store(entry.value);
        pairs.insert(pairs.end(), {entry.i, entry.j});
      }
      starts.push_back(static_cast<int>(pairs.size()) / 2);
    };
    block.values = assembler_.next() - (block.matrix_variable ? triangle(block.order) : 0);
    for (const auto& [i, entries] : by_variable) {
      variables.push_back(i);
      add(entries, !block.matrix_variable);
    }
    add(constants, true);
    block.variable_count = static_cast<int>(variables.size());
    block.variables = assembler_.list(variables);
    block.starts = assembler_.list(starts);
    block.pairs = assembler_.list(pairs);
    for (const NodeId difference : source.asymmetries)
      model_.asymmetries.emplace_back(assembler_.store(difference), b);
  }

  void find_convexity(bool curved_objective) {
    std::vector<int> curved;
    if (curved_objective || statement_.quadratic >= 0 || statement_.callback)
      curved.push_back(Convexity::objective);
    for (int r = 0; r < tables_.row_count; ++r) {
      if (!model_.rows[r].affine) curved.push_back(model_.checks[r].source);
    }
    model_.convexity.emplace(statement_, curved);
  }

  void store_hints() {
    std::map<NodeId, int> stored{{-1, -1}};
    const auto store = [&](NodeId id) {
      if (!stored.contains(id)) stored[id] = assembler_.store(id);
      return stored[id];
    };
    for (const Statement::Hint& hint : statement_.hints) {
      model_.hints.push_back({store(hint.lower), store(hint.upper), store(hint.start)});
    }
  }

  Model& model_;
  Statement& statement_;
  Graph& graph_;
  Tables& tables_;
  Assembler assembler_;
  std::vector<RowStructure> structures_;
};

}  // namespace

Model::Model(Statement stated, const ModelOptions& wanted)
    : options(wanted), statement(std::move(stated)), functions(statement) {
  Compiler(*this).compile();
  tables.code = code.data();
  tables.integers = integers.data();
  tables.reals = reals.data();
  tables.rows = rows.data();
  tables.blocks = blocks.data();
}

}  // namespace siplog
