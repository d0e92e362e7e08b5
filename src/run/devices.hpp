#pragma once

#include <optional>

#include "run/chunk.hpp"
#include "run/device_trial.hpp"
#include "run/gpu.hpp"

namespace siplog {

/// Runs one engine on the device that the settings name, or on the faster. The CPU rechecks a sample of what
/// a card gives.
class Devices {
 public:
  /// A card's sample is solved again by `reference`, or else by the CPU's engines.
  Devices(Hardware cpu, GpuWork work, Settings settings, ThreadPool& pool, EnginePool* reference = nullptr);

  /// Chooses the device, for a run of this many instances.
  void expect(std::int64_t count);
  /// Returns the seconds that solving took.
  double solve(const Chunk& chunk);
  /// Fills in the device and the profile.
  void describe(Summary& summary);

  /// How many instances to hand over at once, if each takes this much memory.
  [[nodiscard]] std::int64_t chunk_size(std::size_t bytes_per_instance) const;
  [[nodiscard]] bool on_gpu() const { return gpu_.has_value(); }

 private:
  /// Solves the chunk's first tasks for as long as the devices are on trial, and returns the others.
  std::span<const Task> hold_trial(const Chunk& chunk, const EnginePool::Poll& progress);
  /// Returns the engines' seconds.
  double solve_on_cpu(const Chunk& chunk, std::span<const Task> tasks, const EnginePool::Poll& progress);
  /// Nothing if the card has failed, and the CPU is to go on.
  std::optional<double> solve_on_gpu(const Chunk& chunk, const EnginePool::Poll& progress);
  std::string recheck(const Chunk& chunk, const EnginePool::Poll& progress);

  GpuWork work_;
  Settings settings_;
  ThreadPool& pool_;
  EnginePool cpu_;
  EnginePool* reference_;
  /// Only while a GPU is in use. Its engines have their own threads.
  std::optional<ThreadPool> gpu_threads_;
  std::optional<EnginePool> gpu_;
  bool on_trial_ = false;
  std::optional<DeviceTrial> trial_;
  std::string device_note_;
};

}  // namespace siplog
