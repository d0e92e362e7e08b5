#pragma once

#include <memory>
#include <vector>

#include "batch/engine.hpp"
#include "method/method.hpp"
#include "model/model.hpp"
#include "support/thread_pool.hpp"

namespace siplog {

/// Makes the engine of one of a pool's threads. `tasks` is the most that it will be given at once.
using EngineMaker = std::function<std::unique_ptr<Engine>(const Model&, const Method&, std::int64_t tasks)>;

/// Where engines come from, and how many work side by side.
struct Hardware {
  std::string device;
  std::string processor;
  int engines = 1;
  /// Fewer tasks than this do not deserve an engine of their own.
  int tasks_per_engine = 1;
  EngineMaker make_engine;
};

Hardware cpu_hardware(const Settings& settings);

/// Engines for one model and method, each on its own thread, made when they are first needed.
class EnginePool {
 public:
  EnginePool(const Model& model, Method method, Hardware hardware, ThreadPool& pool)
      : model_(model),
        method_(std::move(method)),
        hardware_(std::move(hardware)),
        pool_(pool),
        engines_(pool.size()) {}

  /// Calls poll(finished) while it waits. If that throws, the run stops soon and the exception is passed on.
  void run(std::span<const Task> tasks, const std::function<void(std::int64_t)>& poll);
  void add_profile(Summary& summary);
  [[nodiscard]] const Hardware& hardware() const { return hardware_; }

 private:
  const Model& model_;
  Method method_;
  Hardware hardware_;
  ThreadPool& pool_;
  std::vector<std::unique_ptr<Engine>> engines_;
};

}  // namespace siplog
