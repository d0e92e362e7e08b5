#include "run/batch_solver.hpp"

#include <algorithm>

#include "run/plan.hpp"
#include "support/stopwatch.hpp"

namespace siplog {
namespace {

Method generalised(Method method) {
  method.trace_row = -1;
  method.lockstep = {};
  return method;
}

}  // namespace

BatchSolver::BatchSolver(const Model& model, const Method& method, const Settings& settings, ThreadPool& pool)
    : model_(model),
      method_(plan_loop(model, method)),
      settings_(settings),
      pool_(pool),

      primal_dual_(cpu_hardware(model, plan_primal_dual_loop(model, method), settings), pool_),
      general_(cpu_hardware(model, generalised(method_), settings), pool_),
      devices_(cpu_hardware(model, method_, settings), gpu_work_of(model, method_), settings, pool,
               &general_),
      rescue_(model, method, pool_) {}

void BatchSolver::expect(std::int64_t count) {
  if (!method_.skips_loop) devices_.expect(count);
}

// What the dual scheme leaves gets the primal-dual one, with its merit search. What the stages cannot settle
// gets the host's general loop, and then the barrier method.
void BatchSolver::rescue(const Chunk& chunk) {
  const auto waiting = [&](std::int64_t /*finished*/) {
    poll(chunk.before + std::ssize(chunk.tasks), chunk.total);
  };
  const auto unanswered = [&](std::span<const Task> tasks) {
    std::vector<Task> left;
    std::copy_if(tasks.begin(), tasks.end(), std::back_inserter(left),
                 [&](const Task& task) { return needs_rescue(method_, *task.result); });
    return left;
  };
  const auto try_again = [&](EnginePool& engines, std::span<const Task> tasks, const char* rescuer) {
    engines.run(tasks, waiting);
    for (const Task& task : tasks) {
      if (task.result->status == Status::solved) note_rescue(rescuer, *task.result);
      task.result->rescued = true;
    }
  };
  chunk.with_parameters(unanswered(chunk.tasks), [&](std::span<const Task> tasks) {
    // The general loop is the primal-dual one, unless that has stages of its own.
    const bool has_own_stages = plan_primal_dual_loop(model_, method_).lockstep.qp;
    if (method_.trace_row >= 0) try_again(primal_dual_, tasks, by_primal_dual_steps);
    if (chunk.in_lanes) chunk.in_lanes(unanswered(tasks));
    if (has_own_stages) try_again(general_, unanswered(tasks), by_general_loop);
    rescue_.run(tasks, [&] { waiting(0); });
  });
}

double BatchSolver::solve(const Chunk& chunk) {
  Chunk for_loop = chunk;
  if (method_.skips_loop) for_loop.tasks = {};
  const double seconds = devices_.solve(for_loop);
  const Stopwatch watch;
  rescue(chunk);
  return seconds + watch.seconds();
}

}  // namespace siplog
