#pragma once

#include <memory>
#include <string>
#include <vector>

#include "device/engine.hpp"
#include "device/primitives.hpp"
#include "model/model.hpp"
#include "sqp/method.hpp"

namespace siplog {

struct ConeProgram;

struct LsiplogDraws {
  LsiplogStream stream;
  std::int64_t first;
  std::int64_t count;
  /// Each instance's matrices go `stride` after those of the one before.
  double* out;
  std::int64_t stride;
};

/// What the build for one instruction set offers.
struct CpuBackend {
  const char* name;
  int lanes;
  std::unique_ptr<Engine> (*make_engine)(const Model& model, const Method& method);
  std::unique_ptr<Engine> (*make_cone_engine)(const ConeProgram& program, const Method& method);
  Probe (*probe)(const Model& model, const Method& method);
  void (*draw_lsiplog)(const LsiplogDraws& draws);
  /// Runs independent fused multiply-adds for the benchmark's peak, and returns how many operations that was.
  double (*spin)(int repeats);
};

/// Those that this processor can run, fastest first.
std::vector<CpuBackend> cpu_backends();
/// By name or "auto". Throws Error if the processor cannot run it.
/// `narrow` makes "auto" the one with the fewest lanes.
CpuBackend cpu_backend(const std::string& isa, bool narrow = false);

}  // namespace siplog
