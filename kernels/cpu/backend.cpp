// Compiled once for each instruction set, as namespace SIPLOG_TARGET.
#include "cpu/backend.hpp"

#include "cpu/device.hpp"
#include "cpu/lsiplog_draws.hpp"
#include "sqp/loop.hpp"
#include "sqp/primitive_probe.hpp"

namespace siplog::SIPLOG_TARGET {

std::unique_ptr<Engine> make_cone_engine(const ConeProgram& program, const Method& method);

namespace {

std::unique_ptr<Engine> make_engine(const Model& model, const Method& method) {
  return std::make_unique<Loop<CpuDevice>>(model, method);
}

Probe probe(const Model& model, const Method& method) {
  return PrimitiveProbe<CpuDevice>(model, method).run();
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
  return {name, lane_count, make_engine, make_cone_engine, probe, draw_lsiplog, spin};
}

}  // namespace siplog::SIPLOG_TARGET
