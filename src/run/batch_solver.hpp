#pragma once

#include <optional>

#include "run/engine_pool.hpp"
#include "run/rescue.hpp"

namespace siplog {

/// Solves tasks of one model on the device that the settings name, with everything that surrounds the loop:
/// the rescue, and on a GPU the recheck of a sample on the host.
class BatchSolver {
 public:
  BatchSolver(const Model& model, const Method& method, const Settings& settings);

  /// `before` and `total` place these tasks in the whole run, for the progress report.
  void solve(std::span<const Task> tasks, std::int64_t before, std::int64_t total);
  /// Fills in the device and the profile.
  void describe(Summary& summary);
  /// How many instances to hand over at once, if each takes this much memory.
  [[nodiscard]] std::int64_t chunk_size(std::size_t bytes_per_instance) const;
  ThreadPool& pool() { return pool_; }
  /// Reports progress, and throws Interrupted if the caller wants to stop.
  void poll(std::int64_t done, std::int64_t total) const;

 private:
  void solve_on_gpu(std::span<const Task> tasks, const std::function<void(std::int64_t)>& progress);
  std::string recheck(std::span<const Task> tasks, const std::function<void(std::int64_t)>& progress);

  const Model& model_;
  Method method_;
  Settings settings_;
  ThreadPool pool_;
  EnginePool cpu_;
  /// Only while the GPU is in use. Its two engines have their own threads.
  std::optional<ThreadPool> gpu_threads_;
  std::optional<EnginePool> gpu_;
  Rescue rescue_;
};

}  // namespace siplog
