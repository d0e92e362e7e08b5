// The loop at small orders: a thread runs all stages and primitives for its own instance.

#define SIPLOG_TARGET cuda::threads
#define SIPLOG_LANES "cuda/thread_lanes.cuh"

#include "cuda/device.cuh"
#include "cuda/engines.hpp"
#include "lanes/primitives.hpp"
#include "sqp/loop.hpp"
#include "sqp/primitive_probe.hpp"

namespace siplog::SIPLOG_TARGET {

class ThreadDevice final : public CudaDevice, public LanePrimitives<ThreadDevice> {
 public:
  ThreadDevice(const TableStorage& storage, SlotLayout& layout, const GpuOptions& options, std::int64_t tasks)
      : CudaDevice(storage, layout, options), LanePrimitives(*this, layout, !layout.tables.reduced) {
    allocate_for(tasks);
  }
};

std::unique_ptr<Engine> make_engine(const Model& model, const Method& method, const GpuOptions& options,
                                    std::int64_t tasks) {
  return std::make_unique<Loop<ThreadDevice>>(model, method, options, tasks);
}

Probe probe(const Model& model, const Method& method, int card) {
  return PrimitiveProbe<ThreadDevice>(model, method, GpuOptions{card}, std::int64_t{probe_slots}).run();
}

}  // namespace siplog::SIPLOG_TARGET
