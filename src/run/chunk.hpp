#pragma once

#include <functional>

#include "device/engine.hpp"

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

  /// Calls action(tasks) on pieces of some of them, with the parameters that a GPU drew for itself.
  void with_parameters(std::span<const Task> some,
                       const std::function<void(std::span<const Task>)>& action) const {
    constexpr std::size_t piece = 512;
    if (stream == nullptr) return action(some);
    for (std::size_t first = 0; first < some.size(); first += piece) {
      const std::span<const Task> part = some.subspan(first, std::min(piece, some.size() - first));
      std::vector<Task> own(part.begin(), part.end());
      std::vector<std::vector<double>> parameters(own.size());
      for (std::size_t k = 0; k < own.size(); ++k) {
        draw_on_host(own[k].number, parameters[k]);
        own[k].parameters = parameters[k].data();
      }
      action(own);
    }
  }
};

}  // namespace siplog
