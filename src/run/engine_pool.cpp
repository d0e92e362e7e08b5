#include "run/engine_pool.hpp"

#include <algorithm>

#include "cpu/backend.hpp"

namespace siplog {

Hardware cpu_hardware(const Settings& settings) {
  const CpuBackend backend = cpu_backend(settings.isa);
  const auto make = [backend](const Model& model, const Method& method, std::int64_t /*tasks*/) {
    return backend.make_engine(model, method);
  };
  return {"cpu", backend.name, settings.threads > 0 ? settings.threads : available_processors(),
          backend.lanes, make};
}

void EnginePool::run(std::span<const Task> tasks, const std::function<void(std::int64_t)>& poll) {
  if (tasks.empty()) return;
  std::atomic<bool> stop{false};
  Job job{tasks, &stop};
  const std::int64_t count = std::ssize(tasks);
  const std::int64_t useful = (count + hardware_.tasks_per_engine - 1) / hardware_.tasks_per_engine;
  const auto engines = std::min<std::int64_t>({hardware_.engines, pool_.size(), useful});
  const auto stopping_on_failure = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      stop = true;
      throw;
    }
  };
  const auto work = [&](int worker) {
    if (worker >= engines) return;
    stopping_on_failure([&] {
      if (!engines_[worker])
        engines_[worker] = hardware_.make_engine(model_, method_, (count + engines - 1) / engines);
      engines_[worker]->run(job);
    });
  };
  pool_.run(work, [&] { stopping_on_failure([&] { poll(job.finished.load(std::memory_order_relaxed)); }); });
}

void EnginePool::add_profile(Summary& summary) {
  for (const std::unique_ptr<Engine>& engine : engines_) {
    if (engine) engine->add_profile(summary);
  }
}

}  // namespace siplog
