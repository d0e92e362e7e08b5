#pragma once

#include "run/engine_pool.hpp"
#include "run/preparation.hpp"
#include "support/helpers.hpp"

namespace siplog {

/// What the loop alone makes of a problem's first instances, with no rescue. `change` may alter the method.
inline std::vector<Result> solve_by_loop(const Problem& problem, const Settings& settings, int count,
                                         const std::function<void(Method&)>& change = {}) {
  const Prepared prepared = prepare(problem, settings);
  const Model model(prepared.statement, settings.scaling != Scaling::aho);
  Method method(settings, model.statement.mu);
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
