#include "run/engine_pool.hpp"

#include <algorithm>
#include <cmath>

#include "cone/cone_program.hpp"
#include "cpu/backend.hpp"
#include "siplog/error.hpp"
#include "support/stopwatch.hpp"

namespace siplog {

namespace {

Hardware on_cpu(const CpuBackend& backend, const Settings& settings, EngineMaker make) {
  return {.device = "cpu",
          .processor = backend.name,
          .engines = host_threads(settings),
          .tasks_per_engine = backend.lanes,
          .make_engine = std::move(make)};
}

/// A large sparse program streams through memory, so wide vectors gain it little. Narrow ones take less
/// memory, and waste less on the idle lanes of a small batch.
bool is_bound_by_memory(const ConeProgram& program) {
  // Eight lanes of this many numbers overflow the last cache.
  constexpr double cached_numbers = 4e5;
  constexpr double numbers_for_a_form = 12;
  constexpr double products_for_a_load = 4;
  const EliminationTable& order = program.elimination;
  const double numbers =
      static_cast<double>(program.data.size() + order.rows.size()) + numbers_for_a_form * program.forms();
  return numbers > cached_numbers && program.dense_products() < products_for_a_load * numbers;
}

}  // namespace

int host_threads(const Settings& settings) {
  return settings.threads > 0 ? settings.threads : available_processors();
}

Hardware cpu_hardware(const Model& model, const Method& method, const Settings& settings) {
  const CpuBackend backend = cpu_backend(settings.isa);
  return on_cpu(backend, settings, [backend, &model, method](std::int64_t /*tasks*/, int /*engine*/) {
    return backend.make_engine(model, method);
  });
}

Hardware cone_hardware(const ConeProgram& program, const Method& method, const Settings& settings) {
  const CpuBackend backend = cpu_backend(settings.isa, is_bound_by_memory(program));
  return on_cpu(backend, settings, [backend, &program, method](std::int64_t /*tasks*/, int /*engine*/) {
    return backend.make_cone_engine(program, method);
  });
}

// Lanes idle at the end of a chunk, so it holds many tiles a thread; but small instances stay in the cache.
std::int64_t cpu_chunk_size(const Hardware& hardware, std::size_t bytes_per_instance) {
  const auto fitting = [&](std::size_t mebibytes) {
    return static_cast<std::int64_t>((mebibytes << 20U) / (bytes_per_instance + 512));
  };
  const std::int64_t tile = std::int64_t{hardware.tasks_per_engine} * hardware.engines;
  const std::int64_t cached = std::min(fitting(4) * hardware.engines, 1024 * tile);
  return std::max({cached, std::min(16 * tile, fitting(512)), tile});
}

void report_progress(const Settings& settings, std::int64_t done, std::int64_t total) {
  if (settings.interrupted && settings.interrupted()) throw Interrupted();
  if (settings.on_progress) settings.on_progress(done, total);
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
      if (!own.engine) own = {hardware_.make_engine(share, worker), share};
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
