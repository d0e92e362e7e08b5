#include "run/engine_pool.hpp"

#include <algorithm>

#include "cpu/backend.hpp"
#include "support/stopwatch.hpp"

namespace siplog {

Hardware cpu_hardware(const Settings& settings) {
  const CpuBackend backend = cpu_backend(settings.isa);
  const auto make = [backend](const Model& model, const Method& method, std::int64_t /*tasks*/,
                              int /*engine*/) { return backend.make_engine(model, method); };
  return {.device = "cpu",
          .processor = backend.name,
          .engines = settings.threads > 0 ? settings.threads : available_processors(),
          .tasks_per_engine = backend.lanes,
          .make_engine = make};
}

// A card's engine goes on the thread that made it, so that the caller's current device stays as it was.
EnginePool::~EnginePool() {
  if (hardware_.device != "cpu") pool_.run([this](int worker) { engines_[worker] = {}; }, [] {});
}

double EnginePool::run(std::span<const Task> tasks, const Poll& poll, const LsiplogStream* stream,
                       const std::function<void()>& meanwhile) {
  if (tasks.empty()) return 0;
  std::atomic<bool> stop{false};
  Job job{tasks, &stop, stream};
  const std::int64_t count = std::ssize(tasks);
  const std::int64_t useful = (count + hardware_.tasks_per_engine - 1) / hardware_.tasks_per_engine;
  const auto engines = std::min<std::int64_t>({hardware_.engines, pool_.size(), useful});
  const std::int64_t share = (count + engines - 1) / engines;
  const auto stopping_on_failure = [&](const auto& action) {
    try {
      action();
    } catch (...) {
      stop = true;
      throw;
    }
  };
  const Stopwatch watch;
  std::vector<double> seconds(engines);
  const auto work = [&](int worker) {
    if (worker >= engines) return;
    stopping_on_failure([&] {
      SizedEngine& own = engines_[worker];
      if (hardware_.sized_by_tasks && own.tasks < share) own = {};
      if (!own.engine) own = {hardware_.make_engine(model_, method_, share, worker), share};
      own.engine->run(job);
    });
    seconds[worker] = watch.seconds();
  };
  pool_.run(
      work, [&] { stopping_on_failure([&] { poll(job.finished.load(std::memory_order_relaxed)); }); },
      meanwhile ? [&] { stopping_on_failure(meanwhile); } : std::function<void()>());
  return *std::max_element(seconds.begin(), seconds.end());
}

void EnginePool::add_profile(Summary& summary) {
  for (const SizedEngine& own : engines_) {
    if (own.engine) own.engine->add_profile(summary);
  }
}

}  // namespace siplog
