#pragma once

#include "run/engine_pool.hpp"
#include "run/plan.hpp"
#include "run/preparation.hpp"
#include "run/statement_solver.hpp"
#include "support/helpers.hpp"

namespace siplog {

/// A problem's first instance, started by that engine whatever the plan would choose.
inline Result start_with(Algorithm engine, const Problem& problem, const Settings& settings = on_cpu()) {
  const Prepared prepared = prepare(problem, settings);
  Method method(settings, prepared.statement.mu);
  method.engine = engine;
  ThreadPool pool(1);
  std::vector<double> parameters(prepared.source.width() + 1);
  prepared.source.fill(0, 0, 1, parameters.data(), pool);
  StatementSolver solver(prepared.statement, method, settings, pool);
  solver.expect(1);
  Result result;
  const std::array tasks{Task{0, parameters.data(), nullptr, &result}};
  solver.solve({tasks});
  return result;
}

/// The test fails unless that engine gives the answer.
inline Result solve_by(Algorithm engine, const Problem& problem, const Settings& settings = on_cpu()) {
  Result result = start_with(engine, problem, settings);
  EXPECT_TRUE(answered_by(engine, result));
  return result;
}

inline Result by_barrier(const Problem& problem) { return solve_by(Algorithm::barrier, problem); }
inline Result by_barrier(const std::string& text) { return by_barrier(Problem::from_toml(text)); }

/// What the loop alone makes of a problem's first instances, with no rescue. `change` may alter the method.
inline std::vector<Result> solve_by_loop(const Problem& problem, const Settings& settings, int count,
                                         const std::function<void(Method&)>& change = {}) {
  const Prepared prepared = prepare(problem, settings);
  Method method(settings, prepared.statement.mu);
  const Model model(prepared.statement, plan_model(prepared.statement, method));
  method = plan_loop(model, method);
  if (change) change(method);
  ThreadPool pool(1);
  const std::size_t width = prepared.source.width();
  std::vector<double> parameters(count * width + 1);
  prepared.source.fill(0, 0, count, parameters.data(), pool);
  std::vector<Result> results(count);
  std::vector<Task> tasks;
  for (int k = 0; k < count; ++k) tasks.push_back({k, &parameters[k * width], nullptr, &results[k]});
  EnginePool(cpu_hardware(model, method, settings), pool).run(tasks, [](std::int64_t /*finished*/) {});
  return results;
}

}  // namespace siplog
