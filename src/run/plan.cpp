#include "run/plan.hpp"

#include <algorithm>

#include "search/maximum.hpp"

namespace siplog {
namespace {

/// The loop's QP costs n^2 for each active row, and its Hessians are written out. Past these sizes it is too
/// slow to be worth a warm start, which only it can take.
constexpr int most_loop_inequalities = 64;
constexpr double most_loop_hessian_terms = 1e5;
/// Past this, a convex problem that the cone method leaves goes straight to the barrier method.
constexpr double most_rescued_hessian_terms = 3e5;
/// The cone method pays for every point of a table in each iteration, and the exchange only for the active
/// ones.
constexpr std::size_t most_conic_points = 256;
/// Over a box, the loop is the faster up to about these sizes.
constexpr int most_loop_variables = 24;
constexpr int most_loop_helpers = 4;
/// Past this, a tile of the cone method takes too much memory to be made for a few instances that the loop
/// leaves.
constexpr int most_variables_after_loop = 700;
/// The QP's stage costs the cube of its constraints at each pass.
constexpr int most_lockstep_equalities = 8;

bool has_box(const Statement::Row& row) { return !row.box.empty(); }

std::size_t listed_points(const Statement& statement) {
  std::size_t count = 0;
  for (const Statement::Row& row : statement.rows)
    count += row.points.empty() ? 0 : row.points.size() / row.names.size();
  return count;
}

/// Whether x is one matrix variable under linear rows. With a linear f, a few scalars may stand beside it.
bool is_one_matrix(const Graph& graph, const ConicForm& form) {
  if (form.blocks.size() != 1 || !form.cones.empty() || !form.perspectives.empty()) return false;
  const ConicForm::Block& block = form.blocks[0];
  if (!block.stated || !block.weight.is_constant()) return false;
  const int scalars = form.variables - triangle(block.order);
  const bool takes_scalars = form.products.empty() && form.variables > most_loop_variables;
  if (scalars != 0 && !(takes_scalars && are_few_beside_matrix(scalars, block.order))) return false;
  for (int k = 0, first = 0; k < triangle(block.order); ++k) {
    const std::vector<Combination::Part>& parts = block.entries[k].parts;
    if (parts.size() != 1) return false;
    if (k == 0) first = graph[parts[0].atom].a;
    if (graph[parts[0].atom].a != first + k) return false;
    if (parts[0].coefficient.number != 1 || !parts[0].coefficient.is_constant()) return false;
  }
  return true;
}

/// About how many terms the symbolic Hessians would have.
double hessian_terms(const ConicForm& form) {
  double terms = 0;
  for (const ConicForm::Product& product : form.products)
    terms += static_cast<double>(product.p.parts.size() * (product.q ? *product.q : product.p).parts.size());
  for (const ConicForm::Cone& cone : form.cones) {
    for (const Combination& entry : cone.forms) terms += std::pow(entry.parts.size(), 2);
  }
  return terms;
}

bool has_only_positive_squares(const ConicForm& form) {
  return std::all_of(form.products.begin(), form.products.end(), [](const ConicForm::Product& product) {
    return !product.q && product.weight.is_constant() && product.weight.number > 0;
  });
}

/// Empty if there is none.
std::string reason_for_loop(const Statement& statement, const Method& method) {
  if (method.engine == Algorithm::sqp) return "the caller asks for it";
  if (method.paper) return "the preset 'paper' asks for Algorithm 1";
  if (method.spectral) return "the step 'spectral' is one of Algorithm 1";

  if (listed_points(statement) > most_conic_points)
    return "the constraints hold at many listed points, of which few are active";
  return {};
}

/// The loop takes few iterations while its QPs are small and its rows linear. The cone method's cost neither
/// grows with the active points, nor with the helpers and cones that it eliminates.
std::string reason_for_loop_over_boxes(const Statement& statement, const Method& method,
                                       const ConicForm& form) {
  if (!statement.matrix_inequalities.empty()) return {};
  if (method.warm) return "the cone method cannot use a warm start";
  if (method.scaling != Scaling::nt) return "the cone method has no choice of scaling";
  const auto is_linear = [](const ConicForm::Indexed& one) { return one.cone.forms.size() == 1; };
  const bool linear = std::all_of(form.indexed.begin(), form.indexed.end(), is_linear);
  const bool small = form.variables <= most_loop_variables || is_one_matrix(statement.graph, form);
  const bool smooth = form.cones.empty() && statement.helpers <= most_loop_helpers;
  return linear && small && smooth ? "linear constraints hold over a box, with few active points" : "";
}

std::string reason_for_loop(const Statement& statement, const Method& method, const ConicForm& form) {
  if (!form.indexed.empty()) return reason_for_loop_over_boxes(statement, method, form);
  const auto rows = std::ssize(form.rows) + std::ssize(form.equalities);
  if (form.products.empty() && is_one_matrix(statement.graph, form) &&
      rows <= plan_model(statement, method).most_reduced_features)
    return "one matrix variable under few rows costs its step m^3, and the cone method's m^6";
  const bool small =
      form.rows.size() <= most_loop_inequalities && hessian_terms(form) <= most_loop_hessian_terms;
  if (!small || statement.helpers > 0) return {};
  if (method.warm) return "the problem is small, and the cone method cannot use a warm start";
  return {};
}

/// The first row without an index whose slopes are constants of one sign, on the whole diagonal and nowhere
/// else, and which bounds X; or -1.
int find_trace_row(const Model& model) {
  const Tables& tables = model.tables;
  const BlockTable& block = model.blocks[0];
  const int* starts = tables.integers + block.starts;
  if (starts[block.variable_count + 1] > starts[block.variable_count]) return -1;
  std::vector<double> slopes(std::size_t{1} * tables.first_indexed * tables.n, not_a_number);
  for (const auto& [at, value] : model.setup.fixed) {
    if (at >= tables.feature_values && at < tables.feature_values + std::ssize(slopes))
      slopes[at - tables.feature_values] = value;
  }
  for (int r = 0; r < tables.first_indexed; ++r) {
    const double* own = &slopes[std::size_t{1} * r * tables.n];
    bool is_trace = r < tables.equalities || own[0] > 0;
    for (int i = 0, e = 0; i < tables.order; ++i) {
      for (int j = i; j < tables.order; ++j, ++e)
        is_trace = is_trace && (i == j ? own[e] * own[0] > 0 : own[e] == 0);
    }
    if (is_trace) return r;
  }
  return -1;
}

/// Whether x is one matrix variable, each row without an index is its one feature, and the others are
/// polynomials.
bool has_plain_rows(const Model& model) {
  const Tables& tables = model.tables;
  const bool one_matrix = tables.only_matrices && tables.block_count == 1 && tables.lift < 0;
  const auto is_one_feature = [&](const RowTable& row) {
    return row.features == 1 && model.output(row.slope, 0) == tables.features + row.first_feature;
  };
  const auto indexed = model.rows.begin() + tables.first_indexed;
  return one_matrix && model.callbacks.empty() && indexed != model.rows.end() &&
         std::all_of(model.rows.begin(), indexed, is_one_feature) &&
         std::all_of(indexed, model.rows.end(), [](const RowTable& row) { return row.polynomial; });
}

/// For plain rows: whether the stopping test can be a stage.
bool is_proved_in_lockstep(const Model& model, const Method& method) {
  const auto has_bernstein_bound = [](const RowTable& row) {
    return !row.has_rest && row.features <= largest_bernstein_degree;
  };
  return model.tables.reduced && method.confirm && !method.paper &&
         std::all_of(model.rows.begin() + model.tables.first_indexed, model.rows.end(), has_bernstein_bound);
}

// One matrix variable, under a few equalities and one polynomial in t, has few active points and needs no
// conditioning.
Lockstep lockstep_for(const Model& model, const Method& method) {
  const Tables& tables = model.tables;
  if (!has_plain_rows(model) || tables.equalities > most_lockstep_equalities) return {};
  if (tables.row_count != tables.equalities + 1) return {};

  // With a bounded trace the optimum is unique or the path ends in its middle, so a start has nothing to
  // choose.
  const bool needs_start = !tables.reduced || find_trace_row(model) < 0;
  const auto is_given = [&](const Statement::Hint& hint) {
    return (hint.start >= 0 && needs_start) || hint.lower >= 0 || hint.upper >= 0;
  };
  const bool hinted = std::any_of(model.hints.begin(), model.hints.end(), is_given);
  const bool plain_start = tables.absolute || (tables.reduced && !hinted && model.asymmetries.empty());
  return {.start = plain_start && !method.warm && !method.paper,
          .qp = true,
          .stopping_test = is_proved_in_lockstep(model, method)};
}

bool suits_dual_scheme(const Model& model, const Method& method) {
  const int polynomials = model.tables.row_count - model.tables.first_indexed;
  return has_plain_rows(model) && polynomials <= most_sliding_rows && is_proved_in_lockstep(model, method) &&
         !method.warm && model.asymmetries.empty();
}

std::optional<ConeProgram> convex_program_of(Statement& statement, const ConicForm& form) {
  ConeProgram program = cone_program_of(statement, form);
  return program.indexed && program.indexed->is_never_proved_convex() ? std::nullopt
                                                                      : std::optional(std::move(program));
}

}  // namespace

std::optional<ConeProgram> plan_cone_program(Statement& statement, const Method& method) {
  const std::optional<ConicForm> form = conic_form_of(statement, method.mu);
  return form ? convex_program_of(statement, *form) : std::nullopt;
}

// The reduced step scales every feature, at O(m^3) each, so it pays while they are few. AHO has no such step.
ModelOptions plan_model(const Statement& statement, const Method& method) {
  return {method.scaling == Scaling::aho ? -1 : std::clamp(statement.variables() / 2, 24, 128)};
}

Plan plan_engines(Statement& statement, const Method& method) {
  Plan plan{.reason = reason_for_loop(statement, method), .model = plan_model(statement, method)};
  const auto adds_cuts = [](const Statement::Row& row) { return bool{row.search}; };
  if (method.engine == Algorithm::barrier ||
      std::any_of(statement.rows.begin(), statement.rows.end(), adds_cuts))
    return {Algorithm::barrier, "only it adds single cuts of a matrix inequality", {}, true, plan.model};
  if (!plan.reason.empty()) return plan;

  const std::optional<ConicForm> form = conic_form_of(statement, method.mu);
  plan.reason = form ? reason_for_loop(statement, method, *form)
                : std::any_of(statement.rows.begin(), statement.rows.end(), has_box)
                    ? "a constraint holds over a continuous index set"
                    : "the problem has a function that no cone here stands for";
  if (!plan.reason.empty()) {
    plan.cone_after_loop = form && form->variables <= most_variables_after_loop && method.confirm &&
                           statement.matrix_inequalities.empty();
    return plan;
  }

  plan.cone_program = convex_program_of(statement, *form);
  if (!plan.cone_program)
    return {.reason = "a constraint over a box is not proved convex", .model = plan.model};
  plan.first = Algorithm::cone;
  plan.reason =
      form->indexed.empty()
          ? "the problem has a conic form, with finitely many constraints"
          : "the problem has a conic form at each index, and is too large or curved for the loop's QPs";
  plan.skips_loop = has_only_positive_squares(*form) && hessian_terms(*form) > most_rescued_hessian_terms;
  plan.model.hessians = !plan.skips_loop;
  return plan;
}

Method plan_primal_dual_loop(const Model& model, Method method) {
  const bool averages = method.scaling == Scaling::nt && !method.paper && !method.spectral;
  method.step = averages ? StepKind::triangular : StepKind::reduced;
  if (!model.tables.reduced) method.step = StepKind::dense;
  method.lockstep = method.skips_loop ? Lockstep{} : lockstep_for(model, method);
  method.trace_row = -1;
  return method;
}

Method plan_loop(const Model& model, Method method) {
  method = plan_primal_dual_loop(model, method);
  if (!method.skips_loop && suits_dual_scheme(model, method)) method.trace_row = find_trace_row(model);
  if (method.trace_row >= 0) method.lockstep = {.start = true, .qp = true, .stopping_test = true};
  return method;
}

}  // namespace siplog
