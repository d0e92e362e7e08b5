#pragma once

#include <optional>

#include "run/devices.hpp"
#include "run/rescue.hpp"

namespace siplog {

/// Solves tasks of one model by the loop, and rescues those that it leaves.
class BatchSolver {
 public:
  BatchSolver(const Model& model, const Method& method, const Settings& settings, ThreadPool& pool);

  /// Chooses the device, for a run of this many instances.
  void expect(std::int64_t count);
  /// Returns the seconds that solving took.
  double solve(const Chunk& chunk);

  Devices& devices() { return devices_; }
  [[nodiscard]] const Devices& devices() const { return devices_; }
  /// Whether tasks may come without their parameters.
  [[nodiscard]] bool can_draw() const {
    return devices_.on_gpu() && method_.lockstep.start && method_.lockstep.stopping_test;
  }
  [[nodiscard]] const Method& method() const { return method_; }
  ThreadPool& pool() { return pool_; }
  void poll(std::int64_t done, std::int64_t total) const { report_progress(settings_, done, total); }

 private:
  void rescue(const Chunk& chunk);

  const Model& model_;
  Method method_;
  Settings settings_;
  ThreadPool& pool_;

  EnginePool primal_dual_;
  /// With the host's start, QPs and stopping test.
  EnginePool general_;
  Devices devices_;
  Rescue rescue_;
};

}  // namespace siplog
