// Compiled once for each instruction set, as namespace SIPLOG_TARGET.
#include "cpu/backend.hpp"

#include <cstring>

#include "cpu/device.hpp"
#include "solver/loop.hpp"
#include "solver/probe.hpp"

namespace siplog::SIPLOG_TARGET {
namespace {

std::unique_ptr<Engine> make_engine(const Model& model, const Method& method) {
  return std::make_unique<Loop<CpuDevice>>(model, method);
}

void eigendecompose_tile(double* matrices, int m, double* eigenvalues) {
  const std::size_t entries = std::size_t{1} * m * m;
  std::vector<Real> memory(entries + std::size_t{3} * m);
  std::memcpy(memory.data(), matrices, entries * sizeof(Real));
  eigendecompose(memory.data(), m, &memory[entries], &memory[entries + m], Real{} == 0);
  std::memcpy(matrices, memory.data(), entries * sizeof(Real));
  std::memcpy(eigenvalues, &memory[entries], m * sizeof(Real));
}

double spin(int repeats) {
  constexpr int chains = 12;
  Real sums[chains];
  for (int c = 0; c < chains; ++c) sums[c] = splat(c);
  for (int i = 0; i < repeats; ++i) {
#pragma GCC unroll 12
    for (Real& sum : sums) sum = sum * 0.999 + 0.5;
  }
  // The sums feed the result, so the work cannot be dropped.
  return any(dot(sums, sums, chains) >= 0) ? 2.0 * chains * lane_count * repeats : 0;
}

}  // namespace

CpuBackend backend(const char* name) {
  return {name, lane_count, make_engine, run_probe<CpuDevice>, eigendecompose_tile, spin};
}

}  // namespace siplog::SIPLOG_TARGET
