#include "run/dispatcher.hpp"

#include <fmt/format.h>

#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// The loop has one weight for all logdets. A block with another weight gets helpers that bound its logdet.
std::vector<DiagonalPart> take_one_weight(Statement& statement, double& mu) {
  Graph& graph = statement.graph;
  const auto has_weight = [](const Statement::Block& block) { return block.weight >= 0; };
  if (std::none_of(statement.blocks.begin(), statement.blocks.end(), has_weight)) return {};
  bool taken = false;
  for (Statement::Block& block : statement.blocks) {
    block.logdet = block.logdet && mu > 0;
    taken = taken || block.logdet;
  }
  std::vector<DiagonalPart> parts;
  int first = 0;
  for (Statement::Block& block : statement.blocks) {
    parts.push_back({first, block.order});
    const NodeId weight = block.weight;
    if (weight >= 0 && graph.is_constant(weight) && (!taken || graph[weight].value == mu)) {
      mu = graph[weight].value;
      taken = block.logdet = true;
    } else if (weight >= 0) {
      statement.objective =
          graph.subtract(statement.objective, graph.multiply(weight, statement.bound_logdet(block)));
    }
    first += block.order;
  }
  return parts;
}

void write_out(Statement& statement) {
  Graph& graph = statement.graph;
  naming_place(statement.objective_place,
               [&] { statement.objective = graph.written_out(statement.objective); });
  for (Statement::Row& row : statement.rows)
    naming_place(row.place, [&] { row.g = graph.written_out(row.g); });
  for (Statement::Block& block : statement.blocks) {
    for (Statement::Entry& entry : block.entries) entry.value = graph.written_out(entry.value);
  }
}

}  // namespace

Dispatcher::Dispatcher(Statement statement, const Method& method, const Settings& settings, ThreadPool& pool)
    : Dispatcher(std::move(statement), std::nullopt, method, settings, pool) {}

Dispatcher::Dispatcher(Statement&& statement, std::optional<Plan> plan, const Method& method,
                       const Settings& settings, ThreadPool& pool)
    : statement_(std::move(statement)),
      method_(method),
      settings_(settings),
      pool_(pool),
      variables_(statement_.variables()),
      helpers_(statement_.helpers),
      has_matrix_inequalities_(!statement_.matrix_inequalities.empty()) {
  naming_place(statement_.objective_place,
               [&] { plan_ = plan ? std::move(*plan) : plan_engines(statement_, method); });
  method_.skips_loop = plan_.skips_loop;
  if (!plan_.cone_program) {
    if (plan_.cone_after_loop) after_loop_.emplace(statement_, method, settings, pool);
    compile_loop(settings);
    return;
  }
  if (method.scaling != Scaling::nt) {
    warn(settings,
         fmt::format(
             "the scaling {} is ignored, since this problem goes to the cone method, which has its own",
             name_of(method.scaling)));
  }

  cone_method_.emplace(cone_hardware(*plan_.cone_program, method, settings),
                       gpu_work_of(*plan_.cone_program, method), settings, pool);
}

void Dispatcher::compile_loop(const Settings& settings) {
  Method method = method_;
  blocks_ = take_one_weight(statement_, method.mu);
  if (statement_.variables() > max_variables) {
    fail(statement_.objective_place,
         fmt::format("with {} helpers for its nonsmooth terms, the problem passes the limit of {} variables",
                     statement_.helpers, max_variables));
  }
  write_out(statement_);
  model_ = std::make_unique<Model>(std::move(statement_), plan_.model);
  loop_.emplace(*model_, method, settings, pool_);
}

const Model* Dispatcher::model() {
  if (loop_ || !obstacle_.empty()) return model_.get();
  Settings quiet = settings_;
  quiet.on_progress = {};
  try {
    compile_loop(quiet);
  } catch (const Error& error) {
    obstacle_ =
        fmt::format("the cone method found no optimum, and the other methods cannot look for the cause: {}",
                    error.what());
  }
  return model_.get();
}

void Dispatcher::expect(std::int64_t count) {
  cone_method_ ? cone_method_->expect(count) : loop_->expect(count);
}

double Dispatcher::solve_by_loop(const Chunk& chunk) {
  const int declared = model_->declared_variables();
  if (declared == variables_ - helpers_) return loop_->solve(chunk);
  std::vector<Task> tasks(chunk.tasks.begin(), chunk.tasks.end());
  std::vector<std::vector<double>> starts;
  for (Task& task : tasks) {
    if (task.start == nullptr) continue;
    starts.emplace_back(task.start, task.start + variables_ - helpers_).resize(declared, 1.0);
    task.start = starts.back().data();
  }
  Chunk padded = chunk;
  padded.tasks = tasks;
  const double seconds = loop_->solve(padded);
  for (const Task& task : declared > variables_ ? tasks : std::vector<Task>()) {
    keep_variables(variables_, *task.result);
    task.result->V = diagonal_parts(task.result->V, blocks_);
  }
  return seconds;
}

void Dispatcher::take_over(std::vector<Task> tasks) {
  std::erase_if(tasks, [&](const Task& task) {
    const auto finite = [](double value) { return std::isfinite(value); };
    if (std::all_of(task.parameters, task.parameters + plan_.cone_program->parameters, finite)) return false;
    refuse_instance(task, data_not_finite);
    return true;
  });
  if (tasks.empty() || has_matrix_inequalities_) return;
  const bool has_loop = model() != nullptr;
  std::vector<int> iterations;
  for (const Task& task : tasks) {
    iterations.push_back(std::exchange(task.result->iterations, 0));
    task.result->status = Status::numerical_error;
    task.result->message = obstacle_;
    task.result->x.clear();
  }
  if (has_loop) solve_by_loop({tasks});
  for (std::size_t k = 0; k < tasks.size(); ++k) {
    Result& result = *tasks[k].result;
    result.iterations += iterations[k];
    if (result.status == Status::solved && !result.rescued) note_rescue(by_general_loop, result);
    result.rescued = has_loop;
  }
}

double Dispatcher::solve(const Chunk& chunk) {
  if (after_loop_) {
    Chunk offered = chunk;
    offered.in_lanes = [this](std::span<const Task> tasks) { after_loop_->attempt(tasks); };
    const double seconds = solve_by_loop(offered);
    after_loop_->deliver();
    return seconds;
  }
  if (!cone_method_) return solve_by_loop(chunk);
  const double seconds = cone_method_->solve(chunk);
  const Stopwatch watch;
  std::vector<Task> left;
  std::copy_if(chunk.tasks.begin(), chunk.tasks.end(), std::back_inserter(left),
               [&](const Task& task) { return needs_rescue(method_, *task.result); });
  if (!left.empty()) take_over(std::move(left));
  return seconds + watch.seconds();
}

}  // namespace siplog
