#include "solver/rescue.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "confirm/diagnosis.hpp"
#include "solver/start.hpp"

namespace siplog {

struct Rescue::Case {
  Task task;
  /// The instance's parameters, then the sizes of its rows and blocks.
  std::vector<double> parameters{};
  std::vector<double> start{};
  Result margin{};
  Result second{};
  bool feasible = false;
};

namespace {

constexpr double margin_tolerance = 1e-9;

bool needs_rescue(const Task& task) {
  return task.result->status != Status::solved && task.result->status != Status::invalid_data;
}

/// The same callback less the margin, which is the variable after the user's n.
Callback relaxed(const Callback& g, int n) {
  return [g, n](const Evaluation& at) {
    const auto count = static_cast<std::size_t>(n);
    std::vector<double> hessian(at.hessian.empty() ? 0 : count * count);
    const double value = g({at.instance, at.x.first(count), at.t,
                            at.gradient.first(std::min(count, at.gradient.size())), hessian});
    if (!at.gradient.empty()) at.gradient[count] = -1;
    for (std::size_t e = 0; e < hessian.size(); ++e)
      at.hessian[e / count * (count + 1) + e % count] = hessian[e];
    return value - at.x[count];
  };
}

Statement feasibility_statement(const Model& model) {
  Statement statement = model.statement;
  Graph& graph = statement.graph;
  if (statement.lift >= 0) {
    statement.variable_names.pop_back();
    statement.hints.pop_back();
    statement.rows.pop_back();
  }
  const int n = statement.variables();
  const NodeId margin = statement.add_variable("margin");
  const auto next_share = [&] {
    return graph.multiply(graph.leaf(Op::parameter, statement.parameters++), margin);
  };
  for (Statement::Row& row : statement.rows) {
    const NodeId share = next_share();
    if (row.callback) row.callback = relaxed(row.callback, n);
    if (!row.equality) row.g = graph.subtract(row.g, share);
  }
  for (Statement::Block& block : statement.blocks) {
    const NodeId share = next_share();
    for (int i = 0; i < block.order; ++i) block.entries.push_back({i, i, share});
    block.logdet = false;
  }
  statement.rows.push_back({.g = graph.subtract(graph.constant(-1), margin), .label = "the margin"});
  statement.objective = margin;
  statement.callback = {};
  statement.quadratic = statement.lift = -1;
  statement.quartic = 0;
  statement.maximize = statement.absolute = false;
  return statement;
}

void forget_answer(Result& result, Status status, std::string message) {
  result.status = status;
  result.objective = not_a_number;
  result.message = std::move(message);
}

}  // namespace

Rescue::Rescue(const Model& model, const Method& method, Hardware cpu, ThreadPool& pool)
    : model_(model), method_(method), cpu_(std::move(cpu)), pool_(pool) {}

void Rescue::retry_cold(std::span<const Task> tasks, const std::function<void()>& poll) {
  std::vector<Task> cold;
  std::vector<std::pair<int, int>> spent;
  for (const Task& task : tasks) {
    if (task.start == nullptr || task.result->status == Status::solved) continue;
    cold.push_back({task.number, task.parameters, nullptr, task.result});
    spent.emplace_back(task.result->iterations, task.result->qps);
  }
  if (cold.empty()) return;
  if (!cold_) cold_.emplace(model_, method_, cpu_, pool_);
  cold_->run(cold, [&](std::int64_t /*finished*/) { poll(); });
  for (std::size_t k = 0; k < cold.size(); ++k) {
    cold[k].result->iterations += spent[k].first;
    cold[k].result->qps += spent[k].second;
  }
}

void Rescue::examine(Case& one) const {
  Result& result = *one.task.result;
  Instance instance(model_);
  Starter starter;
  RowBound bound(model_);
  instance.load(one.task.parameters, one.task.number);
  starter.prepare(instance, method_, nullptr);
  std::string fault = find_undefined(instance, bound);
  if (fault.empty()) fault = find_nonconvexity(instance, nullptr);

  const int rows = model_.tables.row_count - (model_.tables.lift < 0 ? 0 : 1);
  one.parameters.assign(one.task.parameters, one.task.parameters + model_.statement.parameters);
  one.parameters.resize(one.parameters.size() + rows);
  for (int r = 0; r < model_.tables.row_count; ++r) {
    if (model_.checks[r].source < rows)
      one.parameters[model_.statement.parameters + model_.checks[r].source] = starter.units().row_size(r);
  }
  for (int b = 0; b < model_.tables.block_count; ++b) one.parameters.push_back(starter.units().block_size(b));

  std::copy(result.x.begin(), result.x.end(), instance.x().begin());
  if (fault.empty()) fault = find_nonconvexity(instance, nullptr);
  if (!fault.empty()) forget_answer(result, Status::invalid_data, fault);
}

void Rescue::test_feasibility(std::vector<Case>& cases, const std::function<void()>& poll) {
  if (!feasibility_) {
    Settings settings;
    settings.tol = margin_tolerance;
    Method method(settings, 0);
    method.good_enough = -1e-2;
    feasibility_model_ = std::make_unique<Model>(feasibility_statement(model_), false);
    feasibility_.emplace(*feasibility_model_, method, cpu_, pool_);
  }
  std::vector<Task> tasks;
  tasks.reserve(cases.size());
  for (Case& one : cases) tasks.push_back({one.task.number, one.parameters.data(), nullptr, &one.margin});
  feasibility_->run(tasks, [&](std::int64_t /*finished*/) { poll(); });

  for (Case& one : cases) {
    Result& result = *one.task.result;
    const Result& found = one.margin;
    const double margin = found.x.empty() ? not_a_number : found.x.back();
    const bool settled = found.status == Status::solved || found.status == Status::inaccurate;
    one.feasible = settled && margin < 10 * margin_tolerance;
    if (found.status == Status::infeasible && model_.tables.equalities > 0 && found.iterations <= 1) {
      forget_answer(result, Status::infeasible, "the equalities contradict each other");
    } else if (found.status == Status::invalid_data) {
      forget_answer(result, Status::invalid_data, found.message);
    } else if (settled && margin > 10 * std::max(found.residual, margin_tolerance)) {
      forget_answer(
          result, Status::infeasible,
          fmt::format("every point violates some constraint by at least {:.2g} of its size", margin));
    } else if (result.status == Status::infeasible || (result.status == Status::unbounded && !one.feasible)) {
      result.status = Status::numerical_error;
    }
    if (one.feasible && margin < 0) one.start.assign(found.x.begin(), found.x.end() - 1);
  }
}

void Rescue::solve_again(std::vector<Case>& cases, const std::function<void()>& poll) {
  if (!cautious_) {
    Method method = method_;
    method.cautious = true;
    cautious_.emplace(model_, method, cpu_, pool_);
  }
  std::vector<Task> tasks;
  tasks.reserve(cases.size());
  for (Case& one : cases) {
    tasks.push_back(
        {one.task.number, one.task.parameters, one.start.empty() ? nullptr : one.start.data(), &one.second});
  }
  cautious_->run(tasks, [&](std::int64_t /*finished*/) { poll(); });
  for (Case& one : cases) {
    Result& result = *one.task.result;
    Result& second = one.second;
    const int iterations = result.iterations + second.iterations;
    const int qps = result.qps + second.qps;
    const bool decided =
        second.status == Status::solved || (second.status == Status::unbounded && one.feasible);
    const bool nearer = second.status == Status::inaccurate && !(second.residual > result.residual);
    if (decided || nearer) result = std::move(second);
    result.iterations = iterations;
    result.qps = qps;
    if (!decided && one.feasible && one.start.empty())
      result.message = "no point satisfies all constraints strictly";
  }
}

void Rescue::run(std::span<const Task> tasks, const std::function<void()>& poll) {
  retry_cold(tasks, poll);
  std::vector<Case> cases;
  for (const Task& task : tasks) {
    if (needs_rescue(task)) cases.push_back({task});
  }
  if (cases.empty()) return;
  pool_.for_pieces(std::ssize(cases), 16, [&](std::int64_t first, std::int64_t last, int /*worker*/) {
    for (std::int64_t k = first; k < last; ++k) examine(cases[k]);
  });
  std::erase_if(cases, [](const Case& one) { return !needs_rescue(one.task); });
  test_feasibility(cases, poll);
  // The paper's preset shows what the paper's settings do, and a limit on iterations is the user's wish.
  std::erase_if(cases, [&](const Case& one) {
    const Status status = one.task.result->status;
    return method_.paper || (status != Status::inaccurate && status != Status::numerical_error);
  });
  solve_again(cases, poll);
  for (const Task& task : tasks) {
    if (task.result->status != Status::unbounded) continue;
    forget_answer(*task.result, Status::unbounded,
                  "the objective improves without limit along the feasible direction x");
  }
}

}  // namespace siplog
