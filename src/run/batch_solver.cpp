#include "run/batch_solver.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "run/gpu.hpp"
#include "run/plan.hpp"
#include "siplog/error.hpp"
#include "support/stopwatch.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::size_t mebibyte = std::size_t{1} << 20U;
constexpr std::size_t rechecked_per_chunk = 8;
/// Each thread of the CPU is timed on so many tiles, beside which its start is small.
constexpr std::int64_t tiles_on_trial = 64;
/// A large card wants about this many threads.
constexpr std::int64_t largest_gpu_chunk = 49'152;

Method generalised(Method method) {
  method.trace_row = -1;
  method.lockstep = {};
  return method;
}

/// Calls action(tasks) on pieces of the tasks, with the parameters that a GPU drew for itself.
void with_parameters(const Chunk& chunk, std::span<const Task> tasks,
                     const std::function<void(std::span<const Task>)>& action) {
  constexpr std::size_t piece = 512;
  if (chunk.stream == nullptr) return action(tasks);
  for (std::size_t first = 0; first < tasks.size(); first += piece) {
    const std::span<const Task> part = tasks.subspan(first, std::min(piece, tasks.size() - first));
    std::vector<Task> own(part.begin(), part.end());
    std::vector<std::vector<double>> parameters(own.size());
    for (std::size_t k = 0; k < own.size(); ++k) {
      chunk.draw_on_host(own[k].number, parameters[k]);
      own[k].parameters = parameters[k].data();
    }
    action(own);
  }
}

}  // namespace

BatchSolver::BatchSolver(const Model& model, const Method& method, const Settings& settings, ThreadPool& pool)
    : model_(model),
      method_(plan_loop(model, method)),
      settings_(settings),
      pool_(pool),
      cpu_(cpu_hardware(model, method_, settings), pool_),
      primal_dual_(cpu_hardware(model, plan_primal_dual_loop(model, method), settings), pool_),
      general_(cpu_hardware(model, generalised(method_), settings), pool_),
      rescue_(model, method, pool_) {}

void BatchSolver::expect(std::int64_t count) {
  if (gpu_ || trial_) return;
  GpuChoice choice = choose_gpu(settings_, model_, method_, count, pool_);
  device_note_ = std::move(choice.note);
  if (!choice.hardware) return;
  gpu_threads_.emplace(choice.hardware->engines);
  gpu_.emplace(std::move(*choice.hardware), *gpu_threads_);
  on_trial_ = choice.on_trial;
}

std::int64_t BatchSolver::chunk_size(std::size_t bytes_per_instance) const {
  if (!gpu_) return cpu_chunk_size(cpu_.hardware(), bytes_per_instance);
  const auto fitting = static_cast<std::int64_t>(512 * mebibyte / (bytes_per_instance + 512));
  return std::clamp<std::int64_t>(fitting, 16, largest_gpu_chunk * gpu_threads_->size() / 3);
}

// Solves a sample again with the host's general code. A nonconvex problem may have other local optima, so
// there the CPU starts from the GPU's answer.
std::string BatchSolver::recheck(const Chunk& chunk, const EnginePool::Poll& progress) {
  const std::size_t count = std::min(chunk.tasks.size(), rechecked_per_chunk);
  std::vector<Result> again(count);
  std::vector<Task> sample;
  const auto original = [&](std::size_t k) -> const Task& {
    return chunk.tasks[k * (chunk.tasks.size() - 1) / std::max<std::size_t>(count - 1, 1)];
  };
  for (std::size_t k = 0; k < count; ++k) {
    const Task& task = original(k);
    const bool from_answer = model_.tables.has_curved_objective() && task.result->status == Status::solved;
    sample.push_back(
        {task.number, task.parameters, from_answer ? task.result->x.data() : task.start, &again[k]});
  }
  with_parameters(chunk, sample, [&](std::span<const Task> tasks) { general_.run(tasks, progress); });
  // On hard problems the stages leave instances that the general code solves, on either device.
  const std::vector<Result> general = again;
  const auto is_left = [](const Task& task) { return task.result->status != Status::solved; };
  if (std::any_of(chunk.tasks.begin(), chunk.tasks.end(), is_left)) solve_on_cpu(chunk, sample, progress);
  int lost_on_gpu = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Result& gpu = *original(k).result;
    lost_on_gpu += (again[k].status == Status::solved ? 1 : 0) - (gpu.status == Status::solved ? 1 : 0);
    if (gpu.status != Status::solved || general[k].status != Status::solved) continue;
    if (std::abs(gpu.objective - general[k].objective) <=
        100 * method_.tol * std::max(1.0, std::abs(gpu.objective)))
      continue;
    return fmt::format("instance {} has the objective {} on the GPU but {} on the CPU", gpu.instance,
                       gpu.objective, general[k].objective);
  }
  // Round-off makes either side lose some, but only a fault loses most.
  return lost_on_gpu > std::max(1, static_cast<int>(count) / 2)
             ? fmt::format("the GPU fails on {} of {} instances that the CPU solves", lost_on_gpu, count)
             : "";
}

std::optional<double> BatchSolver::solve_on_gpu(const Chunk& chunk, const EnginePool::Poll& progress) {
  // A failure of the caller's own work is no fault of the card.
  std::exception_ptr failure;
  const auto meanwhile = [&] {
    try {
      if (chunk.meanwhile) chunk.meanwhile();
    } catch (...) {
      failure = std::current_exception();
      throw;
    }
  };
  std::string fault;
  try {
    const double seconds = gpu_->run(chunk.tasks, progress, chunk.stream, meanwhile);
    const Stopwatch watch;
    fault = recheck(chunk, [&](std::int64_t /*finished*/) { progress(std::ssize(chunk.tasks)); });
    if (fault.empty()) return seconds + watch.seconds();
  } catch (const Error& error) {
    fault = error.what();
  }
  if (failure) std::rethrow_exception(failure);
  fault = fmt::format("{}: {}; 'siplog selftest' prints a report", gpu_->hardware().device, fault);
  if (lowercase(settings_.device) != "auto") throw Error(fault);
  warn(settings_, fault + "; solving on the CPU instead");
  device_note_ = fault;
  gpu_.reset();
  return std::nullopt;
}

// What the dual scheme leaves gets the primal-dual one, with its merit search. What the stages cannot settle
// gets the host's general loop, and then the barrier method.
void BatchSolver::rescue(const Chunk& chunk, const EnginePool::Poll& progress) {
  const auto waiting = [&](std::int64_t /*finished*/) { progress(std::ssize(chunk.tasks)); };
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
  with_parameters(chunk, unanswered(chunk.tasks), [&](std::span<const Task> tasks) {
    // The general loop is the primal-dual one, unless that has stages of its own.
    const bool has_own_stages = plan_primal_dual_loop(model_, method_).lockstep.qp;
    if (method_.trace_row >= 0) try_again(primal_dual_, tasks, by_primal_dual_steps);
    if (chunk.in_lanes) chunk.in_lanes(unanswered(tasks));
    if (has_own_stages) try_again(general_, unanswered(tasks), by_general_loop);
    rescue_.run(tasks, [&] { waiting(0); });
  });
}

double BatchSolver::solve_on_cpu(const Chunk& chunk, std::span<const Task> tasks,
                                 const EnginePool::Poll& progress) {
  double seconds = 0;
  if (!method_.skips_loop)
    with_parameters(chunk, tasks, [&](std::span<const Task> own) { seconds += cpu_.run(own, progress); });
  return seconds;
}

std::span<const Task> BatchSolver::hold_trial(const Chunk& chunk, const EnginePool::Poll& progress) {
  const Hardware& cpu = cpu_.hardware();
  if (!trial_) trial_.emplace(tiles_on_trial * cpu.tasks_per_engine * cpu.engines, std::ssize(chunk.tasks));
  std::span<const Task> left = chunk.tasks;
  while (gpu_ && trial_->winner() == DeviceTrial::Winner::undecided && trial_->piece() <= std::ssize(left)) {
    const Chunk piece{left.first(trial_->piece()), chunk.before, chunk.total, chunk.stream,
                      chunk.draw_on_host};
    const std::optional<double> seconds =
        trial_->wants_card() ? solve_on_gpu(piece, progress) : solve_on_cpu(piece, piece.tasks, progress);
    if (!seconds) break;
    left = left.subspan(piece.tasks.size());
    trial_->take_time(*seconds);
    device_note_ = trial_->note();
  }
  on_trial_ = gpu_ && trial_->winner() == DeviceTrial::Winner::undecided;
  if (trial_->winner() == DeviceTrial::Winner::cpu) gpu_.reset();
  return left;
}

double BatchSolver::solve(const Chunk& chunk) {
  Chunk rest = chunk;
  const auto progress = [&](std::int64_t finished) {
    poll(chunk.before +
             std::min(std::ssize(chunk.tasks) - std::ssize(rest.tasks) + finished, std::ssize(chunk.tasks)),
         chunk.total);
  };
  progress(0);
  const Stopwatch trial_watch;
  if (on_trial_ && !chunk.tasks.empty())
    rest.tasks = hold_trial(chunk, [&](std::int64_t /*finished*/) { progress(0); });
  const double in_trial = trial_watch.seconds();
  if (chunk.meanwhile && (!gpu_ || rest.tasks.empty())) chunk.meanwhile();
  const std::optional<double> on_gpu = gpu_ ? solve_on_gpu(rest, progress) : std::nullopt;
  const Stopwatch watch;
  if (!on_gpu) solve_on_cpu(chunk, rest.tasks, progress);
  rescue(chunk, progress);
  return in_trial + on_gpu.value_or(0) + watch.seconds();
}

void BatchSolver::describe(Summary& summary) {
  EnginePool& engines = gpu_ ? *gpu_ : cpu_;
  summary.device = engines.hardware().device;
  summary.processor = engines.hardware().processor;
  summary.device_note = device_note_;
  engines.add_profile(summary);
}

}  // namespace siplog
