#pragma once

#include <memory>
#include <vector>

#include "device/engine.hpp"
#include "model/model.hpp"
#include "sqp/method.hpp"
#include "support/immovable.hpp"
#include "support/thread_pool.hpp"

namespace siplog {

struct ConeProgram;

/// Makes a pool's engine with this number. `tasks` is its share of the job at hand.
using EngineMaker = std::function<std::unique_ptr<Engine>(std::int64_t tasks, int engine)>;

/// Where engines come from, and how many work side by side.
struct Hardware {
  std::string device;
  std::string processor;
  int engines = 1;
  /// Fewer tasks than this do not deserve an engine of their own.
  int tasks_per_engine = 1;
  /// An engine has only as many slots as it had tasks, so a larger job needs a new one.
  bool sized_by_tasks = false;
  EngineMaker make_engine;
};

int host_threads(const Settings& settings);
/// For the loop, and for the cone method. The model or the program must outlive it.
Hardware cpu_hardware(const Model& model, const Method& method, const Settings& settings);
Hardware cone_hardware(const ConeProgram& program, const Method& method, const Settings& settings);
/// How many instances to hand over at once, if each takes this much memory.
std::int64_t cpu_chunk_size(const Hardware& hardware, std::size_t bytes_per_instance);
/// Reports progress, and throws Interrupted if the caller wants to stop.
void report_progress(const Settings& settings, std::int64_t done, std::int64_t total);

/// Engines for one model and method, each on its own thread, made when they are first needed.
class EnginePool : Immovable {
 public:
  using Poll = std::function<void(std::int64_t finished)>;

  EnginePool(Hardware hardware, ThreadPool& pool)
      : hardware_(std::move(hardware)), pool_(pool), engines_(pool.size()) {}
  ~EnginePool();

  /// Calls `meanwhile`, and then `poll` while it waits. If either throws, the run stops soon and the
  /// exception is passed on. Returns the seconds that the engines took.
  double run(std::span<const Task> tasks, const Poll& poll, const LsiplogStream* stream = nullptr,
             const std::function<void()>& meanwhile = {});
  void add_profile(Summary& summary);
  [[nodiscard]] const Hardware& hardware() const { return hardware_; }

 private:
  struct SizedEngine {
    std::unique_ptr<Engine> engine;
    std::int64_t tasks = 0;
  };

  Hardware hardware_;
  ThreadPool& pool_;
  std::vector<SizedEngine> engines_;
};

}  // namespace siplog
