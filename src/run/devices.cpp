#include "run/devices.hpp"

#include <fmt/format.h>

#include <algorithm>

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

}  // namespace

Devices::Devices(Hardware cpu, GpuWork work, Settings settings, ThreadPool& pool, EnginePool* reference)
    : work_(std::move(work)),
      settings_(std::move(settings)),
      pool_(pool),
      cpu_(std::move(cpu), pool),
      reference_(reference != nullptr ? reference : &cpu_) {}

void Devices::expect(std::int64_t count) {
  if (gpu_ || trial_) return;
  GpuChoice choice = choose_gpu(settings_, work_, count, pool_);
  device_note_ = std::move(choice.note);
  if (!choice.hardware) return;
  gpu_threads_.emplace(choice.hardware->engines);
  gpu_.emplace(std::move(*choice.hardware), *gpu_threads_);
  on_trial_ = choice.on_trial;
}

std::int64_t Devices::chunk_size(std::size_t bytes_per_instance) const {
  if (!gpu_) return cpu_chunk_size(cpu_.hardware(), bytes_per_instance);
  const auto fitting = static_cast<std::int64_t>(512 * mebibyte / (bytes_per_instance + 512));
  return std::clamp<std::int64_t>(fitting, 16, largest_gpu_chunk * gpu_threads_->size() / 3);
}

// A nonconvex problem may have other local optima, so
// there the CPU starts from the GPU's answer.
std::string Devices::recheck(const Chunk& chunk, const EnginePool::Poll& progress) {
  const std::size_t count = std::min(chunk.tasks.size(), rechecked_per_chunk);
  std::vector<Result> again(count);
  std::vector<Task> sample_of_card;
  std::vector<Task> sample;
  for (std::size_t k = 0; k < count; ++k) {
    const Task& task = sample_of_card.emplace_back(
        chunk.tasks[k * (chunk.tasks.size() - 1) / std::max<std::size_t>(count - 1, 1)]);
    const bool from_answer = work_.has_local_optima && task.result->status == Status::solved;
    sample.push_back(
        {task.number, task.parameters, from_answer ? task.result->x.data() : task.start, &again[k]});
  }
  chunk.with_parameters(sample, [&](std::span<const Task> tasks) { reference_->run(tasks, progress); });
  // On hard problems the stages leave instances that the general code solves, on either device.
  const std::vector<Result> general = again;
  const auto is_left = [](const Task& task) { return task.result->status != Status::solved; };
  if (reference_ != &cpu_ && std::any_of(sample_of_card.begin(), sample_of_card.end(), is_left))
    solve_on_cpu(chunk, sample, progress);
  int lost_on_gpu = 0;
  for (std::size_t k = 0; k < count; ++k) {
    const Result& gpu = *sample_of_card[k].result;
    if ((gpu.status == Status::infeasible || gpu.status == Status::unbounded) &&
        general[k].status == Status::solved && general[k].violation == 0)
      return fmt::format("instance {} is {} on the GPU but solved on the CPU", gpu.instance,
                         name_of(gpu.status));
    lost_on_gpu += (again[k].status == Status::solved ? 1 : 0) - (gpu.status == Status::solved ? 1 : 0);
    if (gpu.status != Status::solved || general[k].status != Status::solved) continue;
    if (std::abs(gpu.objective - general[k].objective) <=
        100 * settings_.tol * std::max(1.0, std::abs(gpu.objective)))
      continue;
    return fmt::format("instance {} has the objective {} on the GPU but {} on the CPU", gpu.instance,
                       gpu.objective, general[k].objective);
  }
  // Round-off makes either side lose some, but only a fault loses most.
  return lost_on_gpu > std::max(1, static_cast<int>(count) / 2)
             ? fmt::format("the GPU fails on {} of {} instances that the CPU solves", lost_on_gpu, count)
             : "";
}

std::optional<double> Devices::solve_on_gpu(const Chunk& chunk, const EnginePool::Poll& progress) {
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

double Devices::solve_on_cpu(const Chunk& chunk, std::span<const Task> tasks,
                             const EnginePool::Poll& progress) {
  double seconds = 0;

  chunk.with_parameters(tasks, [&](std::span<const Task> own) { seconds += cpu_.run(own, progress); });
  return seconds;
}

std::span<const Task> Devices::hold_trial(const Chunk& chunk, const EnginePool::Poll& progress) {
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

double Devices::solve(const Chunk& chunk) {
  Chunk rest = chunk;
  const auto progress = [&](std::int64_t finished) {
    report_progress(settings_,
                    chunk.before + std::min(std::ssize(chunk.tasks) - std::ssize(rest.tasks) + finished,
                                            std::ssize(chunk.tasks)),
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

  return in_trial + on_gpu.value_or(0) + watch.seconds();
}

void Devices::describe(Summary& summary) {
  EnginePool& engines = gpu_ ? *gpu_ : cpu_;
  summary.device = engines.hardware().device;
  summary.processor = engines.hardware().processor;
  summary.device_note = device_note_;
  engines.add_profile(summary);
}

}  // namespace siplog
