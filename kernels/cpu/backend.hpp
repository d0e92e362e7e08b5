#pragma once

#include <memory>
#include <string>
#include <vector>

#include "solver/engine.hpp"

namespace siplog {

/// What the build for one instruction set offers.
struct CpuBackend {
  const char* name;
  int lanes;
  std::unique_ptr<Engine> (*make_engine)(const Model& model, const Method& method);
  Probe (*probe)(const Model& model, const Method& method);
  /// Eigendecomposes `lanes` symmetric matrices of order m, stored with the instance index innermost.
  /// Each becomes its eigenvectors, as rows.
  void (*eigendecompose)(double* matrices, int m, double* eigenvalues);
  /// Runs independent fused multiply-adds for the benchmark's peak, and returns how many operations that was.
  double (*spin)(int repeats);
};

/// Those that this processor can run, fastest first.
std::vector<CpuBackend> cpu_backends();
/// By name or "auto". Throws Error if the processor cannot run it.
CpuBackend cpu_backend(const std::string& isa);

}  // namespace siplog
