// The CUDA back end: the module's one entry point, and its choice of mapping.
#include <future>

#include "cuda/engines.hpp"
#include "cuda/resources.cuh"

namespace siplog::cuda {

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

/// Past these orders, a thread's matrices no longer stay in the caches.
bool suits_threads(const Tables& tables) {
  return tables.largest_order <= 16 && (tables.reduced || tables.n <= 64);
}

std::unique_ptr<Engine> make_engine(const Model& model, const Method& method, const GpuOptions& options,
                                    std::int64_t tasks) {
  return (suits_threads(model.tables) ? threads::make_engine : warps::make_engine)(model, method, options,
                                                                                   tasks);
}

// On a thread of its own, so that the caller's current device stays as it was.
Probe probe(const Model& model, const Method& method, int card) {
  const auto run = [&] {
    return (suits_threads(model.tables) ? threads::probe : warps::probe)(model, method, card);
  };
  return std::async(std::launch::async, run).get();
}

}  // namespace
}  // namespace siplog::cuda

extern "C" __attribute__((visibility("default"))) const siplog::GpuModule* siplog_cuda_module() {
  static const siplog::GpuModule module{SIPLOG_VERSION, siplog::cuda::cards, siplog::cuda::make_engine,
                                        siplog::cuda::threads::make_cone_engine, siplog::cuda::probe};
  return &module;
}
