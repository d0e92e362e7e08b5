// The CUDA back end: the same loop and stages as on the CPU, and the module's one entry point.
#include <future>

#include "cuda/device.cuh"
#include "sqp/loop.hpp"
#include "sqp/primitive_probe.hpp"

namespace siplog::cuda {

std::unique_ptr<Engine> make_cone_engine(const ConeProgram& program, const Method& method,
                                         const GpuOptions& options, std::int64_t tasks);

namespace {

constexpr int oldest_capability = 75;

std::vector<Card> cards() {
  // Without a driver the call fails and leaves the count alone.
  int count = 0;
  const cudaError_t status = cudaGetDeviceCount(&count);
  if (status != cudaErrorNoDevice) check(status, "cudaGetDeviceCount");
  std::vector<Card> found;
  for (int card = 0; card < count; ++card) {
    cudaDeviceProp properties{};
    int driver = 0;
    check(cudaGetDeviceProperties(&properties, card), "cudaGetDeviceProperties");
    check(cudaDriverGetVersion(&driver), "cudaDriverGetVersion");
    const int capability = 10 * properties.major + properties.minor;
    const std::string name = std::string(properties.name) + ", sm_" + std::to_string(capability);
    found.push_back({name + ", " + std::to_string(properties.totalGlobalMem >> 20U) + " MiB, driver " +
                         std::to_string(driver) + ", runtime " + std::to_string(CUDART_VERSION),
                     capability >= oldest_capability ? "" : "the card (" + name + ") is older than sm_75"});
  }
  return found;
}

std::unique_ptr<Engine> make_engine(const Model& model, const Method& method, const GpuOptions& options,
                                    std::int64_t tasks) {
  return std::make_unique<Loop<CudaDevice>>(model, method, options, tasks);
}

// On a thread of its own, so that the caller's current device stays as it was.
Probe probe(const Model& model, const Method& method, int card) {
  const auto run = [&] {
    return PrimitiveProbe<CudaDevice>(model, method, GpuOptions{card}, std::int64_t{probe_slots}).run();
  };
  return std::async(std::launch::async, run).get();
}

}  // namespace
}  // namespace siplog::cuda

extern "C" __attribute__((visibility("default"))) const siplog::GpuModule* siplog_cuda_module() {
  static const siplog::GpuModule module{SIPLOG_VERSION, siplog::cuda::cards, siplog::cuda::make_engine,
                                        siplog::cuda::make_cone_engine, siplog::cuda::probe};
  return &module;
}
