// The loop at large orders: a warp runs the long stages for one instance, and the primitives go to the
// libraries.

#define SIPLOG_TARGET cuda::warps
#define SIPLOG_LANES "cuda/warp_lanes.cuh"

#include "cuda/device.cuh"
#include "cuda/engines.hpp"
#include "cuda/library_primitives.cuh"
#include "sqp/loop.hpp"
#include "sqp/primitive_probe.hpp"

namespace siplog::SIPLOG_TARGET {

class WarpDevice final : public CudaDevice, public LibraryPrimitives {
 public:
  WarpDevice(const TableStorage& storage, SlotLayout& layout, const GpuOptions& options, std::int64_t tasks)
      : CudaDevice(storage, layout, options), LibraryPrimitives(*this, layout) {
    allocate_for(tasks, extra_size(), [&](int count) { allocate_work(storage.blocks, count); });
  }

  /// Before the libraries' work space goes.
  ~WarpDevice() override { drain(); }
};

std::unique_ptr<Engine> make_engine(const Model& model, const Method& method, const GpuOptions& options,
                                    std::int64_t tasks) {
  return std::make_unique<Loop<WarpDevice>>(model, method, options, tasks);
}

Probe probe(const Model& model, const Method& method, int card) {
  return PrimitiveProbe<WarpDevice>(model, method, GpuOptions{card}, std::int64_t{probe_slots}).run();
}

}  // namespace siplog::SIPLOG_TARGET
