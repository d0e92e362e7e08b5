#include "run/batch_solver.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "run/gpu.hpp"
#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::size_t mebibyte = std::size_t{1} << 20U;
constexpr std::size_t rechecked_per_chunk = 8;

}  // namespace

BatchSolver::BatchSolver(const Model& model, const Method& method, const Settings& settings)
    : model_(model),
      method_(method),
      settings_(settings),
      pool_(cpu_hardware(settings).engines),
      cpu_(model, method, cpu_hardware(settings), pool_),
      rescue_(model, method, pool_) {
  if (std::optional<Hardware> gpu = gpu_hardware(settings, !model.callbacks.empty())) {
    gpu_threads_.emplace(gpu->engines);
    gpu_.emplace(model, method, std::move(*gpu), *gpu_threads_);
  }
}

std::int64_t BatchSolver::chunk_size(std::size_t bytes_per_instance) const {
  const auto fitting = [&](std::size_t bytes) {
    return static_cast<std::int64_t>(bytes / (bytes_per_instance + 512));
  };
  if (gpu_) return std::clamp<std::int64_t>(fitting(2048 * mebibyte), 16, 131'072);
  // Lanes idle at the end of a chunk, so it holds many tiles a thread; but small instances stay in the cache.
  const std::int64_t tile = std::int64_t{cpu_.hardware().tasks_per_engine} * pool_.size();
  const std::int64_t cached = std::min(fitting(8 * mebibyte) * pool_.size(), 1024 * tile);
  return std::max({cached, std::min(64 * tile, fitting(512 * mebibyte)), tile});
}

void BatchSolver::poll(std::int64_t done, std::int64_t total) const {
  if (settings_.interrupted && settings_.interrupted()) throw Interrupted();
  if (settings_.on_progress) settings_.on_progress(done, total);
}

// Solves a sample again on the CPU. A nonconvex problem may have other local optima, so there the CPU starts
// from the GPU's answer.
std::string BatchSolver::recheck(std::span<const Task> tasks,
                                 const std::function<void(std::int64_t)>& progress) {
  const std::size_t count = std::min(tasks.size(), rechecked_per_chunk);
  std::vector<Result> again(count);
  std::vector<Task> sample;
  const auto original = [&](std::size_t k) -> const Task& {
    return tasks[k * (tasks.size() - 1) / std::max<std::size_t>(count - 1, 1)];
  };
  for (std::size_t k = 0; k < count; ++k) {
    const Task& task = original(k);
    const bool from_answer = model_.tables.has_curved_objective() && task.result->status == Status::solved;
    sample.push_back(
        {task.number, task.parameters, from_answer ? task.result->x.data() : task.start, &again[k]});
  }
  cpu_.run(sample, [&](std::int64_t /*finished*/) { progress(std::ssize(tasks)); });
  std::size_t only_on_cpu = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Result& gpu = *original(k).result;
    if (again[k].status != Status::solved) continue;
    only_on_cpu += gpu.status == Status::solved ? 0 : 1;
    const double allowed = 100 * method_.tol * std::max(1.0, std::abs(gpu.objective));
    if (gpu.status != Status::solved || std::abs(gpu.objective - again[k].objective) <= allowed) continue;
    return fmt::format("instance {} has the objective {} on the GPU but {} on the CPU", gpu.instance,
                       gpu.objective, again[k].objective);
  }
  return 2 * only_on_cpu > count
             ? fmt::format("the GPU fails on {} of {} instances that the CPU solves", only_on_cpu, count)
             : "";
}

void BatchSolver::solve_on_gpu(std::span<const Task> tasks,
                               const std::function<void(std::int64_t)>& progress) {
  std::string fault;
  try {
    gpu_->run(tasks, progress);
    fault = recheck(tasks, progress);
  } catch (const Error& error) {
    fault = error.what();
  }
  if (fault.empty()) return;
  fault = fmt::format("{}: {}; 'siplog selftest' prints a report", gpu_->hardware().device, fault);
  if (lowercase(settings_.device) != "auto") throw Error(fault);
  warn(settings_, fault + "; solving on the CPU instead");
  gpu_.reset();
}

void BatchSolver::solve(std::span<const Task> tasks, std::int64_t before, std::int64_t total) {
  const auto progress = [&](std::int64_t finished) { poll(before + finished, total); };
  progress(0);
  if (gpu_) solve_on_gpu(tasks, progress);
  if (!gpu_) cpu_.run(tasks, progress);
  rescue_.run(tasks, [&] { progress(std::ssize(tasks)); });
}

void BatchSolver::describe(Summary& summary) {
  EnginePool& engines = gpu_ ? *gpu_ : cpu_;
  summary.device = engines.hardware().device;
  summary.processor = engines.hardware().processor;
  engines.add_profile(summary);
}

}  // namespace siplog
