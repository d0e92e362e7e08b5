#include "run/statement_solver.hpp"

namespace siplog {
namespace {

/// Each holds a V of up to a few megabytes.
constexpr std::int64_t exchanged_per_thread = 32;

/// The engines mark only the local results. A gap is a bound only at a feasible point that passed the test.
void settle_claims(Result& result) {
  const bool solved = result.status == Status::solved;
  if (!solved) result.gap = not_a_number;
  if (!solved || result.optimality != Optimality::local)
    result.optimality = solved ? Optimality::global : Optimality::none;
}

std::vector<double> as_shown(std::span<const Statement::Shown> shown, std::span<const double> x) {
  std::vector<double> entries;
  for (const Statement::Shown& entry : shown)
    entries.push_back(0.5 * (x[entry.first] + entry.sign * x[entry.second]));
  return entries;
}

std::vector<double> from_shown(std::span<const Statement::Shown> shown, const double* entries,
                               int variables) {
  std::vector<double> x(variables);
  for (const Statement::Shown& entry : shown) x[entry.second] = entry.sign * (x[entry.first] = *entries++);
  return x;
}

}  // namespace

StatementSolver::StatementSolver(Statement statement, const Method& method, const Settings& settings,
                                 ThreadPool& pool)
    : pool_(pool),
      conditions_(statement.conditions),
      origins_(statement.origins),
      indices_(statement.row_indices()),
      shown_(statement.shown),
      declared_(statement.variables() - statement.helpers),
      has_helpers_(statement.helpers > 0) {
  shape_.variables = declared_;
  shape_.variable_names.assign(statement.variable_names.begin(),
                               statement.variable_names.begin() + shape_.variables);
  if (!shown_.empty()) {
    shape_.variables = static_cast<int>(shown_.size());
    shape_.variable_names.clear();
    for (const Statement::Shown& entry : shown_) shape_.variable_names.push_back(entry.name);
  }
  shape_.indices = indices_;
  for (const Statement::Row& row : statement.rows) {
    shape_.equalities += row.equality ? 1 : 0;
    if (row.equality || row.number < Statement::first_origin) continue;
    const Statement::Origin& origin = origins_[row.number - Statement::first_origin];
    shape_.indices = std::max(shape_.indices, origin.indices + static_cast<int>(origin.position.size()));
  }
  std::vector<DiagonalPart> shown;
  int first = 0;
  for (const Statement::Block& block : statement.blocks) {
    if (!block.hidden) shown.push_back({first, block.order});
    shape_.order += block.hidden ? 0 : block.order;
    first += block.order;
  }
  if (first > shape_.order) shown_blocks_ = std::move(shown);
  std::vector<NodeId> values;
  for (const Statement::Condition& condition : conditions_) values.push_back(condition.value);
  condition_values_ = Program(statement.graph, values);
  if (statement.matrix_inequalities.empty()) {
    dispatcher_.emplace(std::move(statement), method, settings, pool);
    return;
  }
  indices_ = exchange_.emplace(std::move(statement), method, settings, pool).indices();
  shape_.indices = std::max(shape_.indices, indices_);
}

void StatementSolver::expect(std::int64_t count) { first_solver().expect(count); }

std::int64_t StatementSolver::chunk_size(std::size_t bytes_per_instance) const {
  const Devices& devices = first_solver().devices();
  return dispatcher_ || devices.on_gpu() ? devices.chunk_size(bytes_per_instance)
                                         : exchanged_per_thread * pool_.size();
}

std::vector<Task> StatementSolver::admitted(std::span<const Task> tasks) const {
  std::vector<Task> kept;
  Evaluator values(condition_values_);
  for (const Task& task : tasks) {
    values.bind(task.parameters);
    std::size_t k = 0;
    while (k < conditions_.size() && !(values.output(k) < 0)) ++k;
    k == conditions_.size() ? kept.push_back(task) : refuse_instance(task, conditions_[k].fault);
  }
  return kept;
}

void StatementSolver::put_in_users_terms(Result& result) const {
  keep_variables(declared_, result);
  for (std::vector<double>* point : {&result.x, &result.ray}) {
    if (!shown_.empty() && !point->empty()) *point = as_shown(shown_, *point);
  }
  if (shown_blocks_) result.V = diagonal_parts(result.V, *shown_blocks_);
  std::vector<double> tau(result.y.size() * shape_.indices);
  std::size_t kept = 0;
  for (std::size_t j = 0; j < result.y.size(); ++j) {
    const int number = result.constraint[j];
    const Statement::Origin* origin =
        number < Statement::first_origin ? nullptr : &origins_[number - Statement::first_origin];
    if (origin != nullptr && origin->number < 0) continue;
    double* own = tau.data() + kept * shape_.indices;
    std::copy_n(result.tau.data() + j * indices_, indices_, own);
    if (origin != nullptr) std::copy(origin->position.begin(), origin->position.end(), own + origin->indices);
    result.constraint[kept] = origin != nullptr ? origin->number : number;
    result.y[kept++] = result.y[j];
  }
  result.y.resize(kept);
  result.constraint.resize(kept);
  tau.resize(kept * shape_.indices);
  result.tau = std::move(tau);
}

double StatementSolver::solve(const Chunk& chunk) {
  Chunk valid = chunk;
  const bool as_given = conditions_.empty() && shown_.empty();
  std::vector<Task> tasks = as_given ? std::vector<Task>() : admitted(chunk.tasks);
  std::vector<std::vector<double>> starts;
  for (Task& task : tasks) {
    if (task.start != nullptr && !shown_.empty())
      task.start = starts.emplace_back(from_shown(shown_, task.start, declared_)).data();
  }
  if (!as_given) valid.tasks = tasks;
  const double seconds = dispatcher_ ? dispatcher_->solve(valid) : exchange_->solve(valid);
  for (const Task& task : chunk.tasks) {
    if (!origins_.empty() || has_helpers_ || !shown_.empty()) put_in_users_terms(*task.result);
    settle_claims(*task.result);
    if (task.result->status != Status::invalid_data) continue;
    // Whichever engine saw the fault, none had an answer to lose.
    task.result->method = first_solver().plan().first;
    task.result->rescued = false;
  }
  return seconds;
}

}  // namespace siplog
