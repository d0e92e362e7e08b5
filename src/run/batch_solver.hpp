#pragma once

#include <optional>

#include "run/device_trial.hpp"
#include "run/engine_pool.hpp"
#include "run/rescue.hpp"

namespace siplog {

/// Tasks that are solved together.
struct Chunk {
  std::span<const Task> tasks;
  /// Their place in the whole run, for the progress report.
  std::int64_t before = 0;
  std::int64_t total = 0;
  /// For tasks without parameters: what the GPU draws, and how the host draws one of them if it has to.
  const LsiplogStream* stream = nullptr;
  std::function<void(std::int64_t instance, std::vector<double>& parameters)> draw_on_host{};
  /// Work for the calling thread, which is done once, and while a GPU solves if it can be.
  std::function<void()> meanwhile{};
  /// Gets the tasks that the loop leaves, before the host's code does.
  std::function<void(std::span<const Task>)> in_lanes{};
};

/// Solves tasks of one model on the device that the settings name, with everything that surrounds the loop:
/// the rescue, and on a GPU the recheck of a sample on the host.
class BatchSolver {
 public:
  BatchSolver(const Model& model, const Method& method, const Settings& settings, ThreadPool& pool);

  /// Chooses the device, for a run of this many instances.
  void expect(std::int64_t count);
  /// Returns the seconds that solving took.
  double solve(const Chunk& chunk);
  /// Fills in the device and the profile.
  void describe(Summary& summary);
  /// How many instances to hand over at once, if each takes this much memory.
  [[nodiscard]] std::int64_t chunk_size(std::size_t bytes_per_instance) const;
  [[nodiscard]] bool on_gpu() const { return gpu_.has_value(); }
  /// Whether tasks may come without their parameters.
  [[nodiscard]] bool can_draw() const {
    return gpu_ && method_.lockstep.start && method_.lockstep.stopping_test;
  }
  [[nodiscard]] const Method& method() const { return method_; }
  ThreadPool& pool() { return pool_; }
  void poll(std::int64_t done, std::int64_t total) const { report_progress(settings_, done, total); }

 private:
  /// Solves the chunk's first tasks for as long as the devices are on trial, and returns the others.
  std::span<const Task> hold_trial(const Chunk& chunk, const EnginePool::Poll& progress);
  /// Returns the engines' seconds.
  double solve_on_cpu(const Chunk& chunk, std::span<const Task> tasks, const EnginePool::Poll& progress);
  /// Nothing if the card has failed, and the CPU is to go on.
  std::optional<double> solve_on_gpu(const Chunk& chunk, const EnginePool::Poll& progress);
  std::string recheck(const Chunk& chunk, const EnginePool::Poll& progress);
  void rescue(const Chunk& chunk, const EnginePool::Poll& progress);

  const Model& model_;
  Method method_;
  Settings settings_;
  ThreadPool& pool_;
  EnginePool cpu_;
  EnginePool primal_dual_;
  /// With the host's start, QPs and stopping test.
  EnginePool general_;
  /// Only while a GPU is in use. Its engines have their own threads.
  std::optional<ThreadPool> gpu_threads_;
  std::optional<EnginePool> gpu_;
  bool on_trial_ = false;
  std::optional<DeviceTrial> trial_;
  std::string device_note_;
  Rescue rescue_;
};

}  // namespace siplog
