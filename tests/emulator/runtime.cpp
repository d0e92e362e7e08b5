// Test doubles of the CUDA runtime. Device memory is poisoned when fresh, ends at a guard page, and can be
// touched only while queued work runs.
#include <sys/mman.h>

#include <bit>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <map>
#include <vector>

#include "machine.hpp"

struct CUstream_st {
  std::vector<std::function<void()>> queue;
};

namespace emulator {
namespace {

using Lock = std::lock_guard<std::recursive_mutex>;
constexpr std::size_t page = 4096;

struct Allocation {
  std::size_t bytes;
  char* pages;
  std::size_t mapped;
};
using Allocations = std::map<const char*, Allocation>;

Allocations device_memory;
Allocations pinned_memory;

bool within(const Allocations& all, const void* pointer, std::size_t bytes) {
  auto found = all.upper_bound(static_cast<const char*>(pointer));
  if (found == all.begin()) return false;
  --found;
  return static_cast<const char*>(pointer) + bytes <= found->first + found->second.bytes;
}

void open_device_memory(bool open) {
  for (const auto& [start, allocation] : device_memory)
    mprotect(allocation.pages, allocation.mapped, open ? PROT_READ | PROT_WRITE : PROT_NONE);
}

cudaError_t allocate(Allocations& all, void** pointer, std::size_t bytes) {
  const Lock lock(mutex());
  if (bytes > state().largest_allocation) {
    ++state().counters.failed_allocations;
    return cudaErrorMemoryAllocation;
  }
  const std::size_t mapped = (bytes + page - 1) / page * page;
  auto* pages = static_cast<char*>(
      mmap(nullptr, mapped + page, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0));
  // All bits set is NaN as a double, and -1 as an int.
  std::memset(pages, 0xFF, mapped);
  mprotect(pages + mapped, page, PROT_NONE);
  if (&all == &device_memory) mprotect(pages, mapped, PROT_NONE);
  char* start = pages + (mapped - bytes) / 8 * 8;
  all[start] = {bytes, pages, mapped};
  *pointer = start;
  return cudaSuccess;
}

std::vector<cudaStream_t> streams;

cudaError_t run_queue(cudaStream_t stream) {
  open_device_memory(true);
  for (const std::function<void()>& work : stream->queue) {
    if (state().violation.empty()) work();
  }
  stream->queue.clear();
  open_device_memory(false);
  return state().violation.empty() ? cudaSuccess : cudaErrorLaunchFailure;
}

// Like the real calls, freeing waits for all queued work.
cudaError_t release(Allocations& all, void* pointer) {
  const Lock lock(mutex());
  for (cudaStream_t stream : streams) run_queue(stream);
  const auto found = all.find(static_cast<const char*>(pointer));
  if (!require(found != all.end(), "only what was allocated is freed")) return cudaErrorInvalidValue;
  munmap(found->second.pages, found->second.mapped + page);
  all.erase(found);
  return cudaSuccess;
}

bool is_host_address(std::uintptr_t word) {
  if (word < (std::uintptr_t{1} << 40U) || word >= (std::uintptr_t{1} << 47U)) return false;
  unsigned char resident = 0;
  char* address = std::bit_cast<char*>(word);
  return !on_device(address, 0) && mincore(address - word % page, 1, &resident) == 0;
}

}  // namespace

std::recursive_mutex& mutex() {
  static std::recursive_mutex one;
  return one;
}

State& state() {
  static State one = [] {
    State made;
    const char* error = std::getenv("SIPLOG_EMULATOR_PRODUCT_ERROR");  // NOLINT(concurrency-mt-unsafe)
    made.product_error = error == nullptr ? 0 : std::strtod(error, nullptr);
    return made;
  }();
  return one;
}

bool require(bool holds, const char* contract) {
  if (!holds && state().violation.empty()) {
    state().violation = contract;
    std::fprintf(stderr, "emulator: broken contract: %s\n", contract);
  }
  return holds;
}

bool on_device(const void* pointer, std::size_t bytes) { return within(device_memory, pointer, bytes); }

void enqueue(cudaStream_t stream, std::function<void()> work) {
  if (require(stream != nullptr, "all work goes to a stream of its own"))
    stream->queue.push_back(std::move(work));
}

cudaError_t enqueue_kernel(dim3 grid, dim3 block, cudaStream_t stream, const std::string& arguments,
                           std::function<void()> thread) {
  const Lock lock(mutex());
  const std::size_t threads = std::size_t{block.x} * block.y * block.z;
  const bool fits = threads >= 1 && threads <= 1024 && block.z <= 64 && grid.x >= 1 && grid.x <= INT32_MAX &&
                    grid.y >= 1 && grid.y <= 65'535 && grid.z >= 1 && grid.z <= 65'535 &&
                    arguments.size() <= 4096;
  if (!require(fits, "a launch stays within the device's limits")) return cudaErrorInvalidConfiguration;
  for (std::size_t at = 0; at < arguments.size(); at += sizeof(std::uintptr_t)) {
    std::uintptr_t word = 0;
    std::memcpy(&word, &arguments[at], sizeof word);
    if (!require(!is_host_address(word), "no host pointer reaches a kernel")) return cudaErrorInvalidValue;
  }
  const std::int64_t number = state().counters.launches++;
  const Order order = state().order == Order::rotating ? static_cast<Order>(number % 3) : state().order;
  enqueue(stream, [grid, block, order, thread = std::move(thread)] { run_grid(grid, block, order, thread); });
  return cudaSuccess;
}

}  // namespace emulator

using namespace emulator;

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
cudaError_t cudaMalloc(void** pointer, size_t bytes) { return allocate(device_memory, pointer, bytes); }
cudaError_t cudaMallocHost(void** pointer, size_t bytes) { return allocate(pinned_memory, pointer, bytes); }
cudaError_t cudaFree(void* pointer) { return release(device_memory, pointer); }
cudaError_t cudaFreeHost(void* pointer) { return release(pinned_memory, pointer); }
cudaError_t cudaGetLastError() { return cudaSuccess; }
cudaError_t cudaSetDevice(int card) { return card == 0 ? cudaSuccess : cudaErrorInvalidDevice; }

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorMemoryAllocation ? "out of memory" : state().violation.c_str();
}

cudaError_t cudaGetDeviceCount(int* count) {
  *count = 1;
  return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = 0;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int /*card*/) {
  std::snprintf(properties->name, sizeof properties->name, "emulated on the CPU");
  properties->major = 8;
  properties->minor = 0;
  properties->totalGlobalMem = state().memory;
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  const Lock lock(mutex());
  *free = *total = state().memory;
  for (const auto& [start, allocation] : device_memory) *free -= std::min(*free, allocation.bytes);
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const Lock lock(mutex());
  ++state().counters.streams;
  *stream = streams.emplace_back(new CUstream_st);
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  const Lock lock(mutex());
  run_queue(stream);
  std::erase(streams, stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const Lock lock(mutex());
  ++state().counters.synchronisations;
  return run_queue(stream);
}

cudaError_t cudaMemsetAsync(void* pointer, int value, size_t bytes, cudaStream_t stream) {
  const Lock lock(mutex());
  if (!require(on_device(pointer, bytes), "cudaMemsetAsync writes device memory"))
    return cudaErrorInvalidValue;
  enqueue(stream, [=] { std::memset(pointer, value, bytes); });
  return cudaSuccess;
}

// Pinned memory is read when the copy runs, so reusing it too early shows. Other memory is read at once.
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const Lock lock(mutex());
  const bool upward = kind == cudaMemcpyHostToDevice;
  const bool valid =
      upward ? on_device(to, bytes) && !on_device(from, 1)
             : kind == cudaMemcpyDeviceToHost && on_device(from, bytes) && within(pinned_memory, to, bytes);
  if (!require(valid, "a copy goes between device memory and the host, and comes back into pinned memory"))
    return cudaErrorInvalidValue;
  (upward ? state().counters.bytes_to_device : state().counters.bytes_to_host) +=
      static_cast<std::int64_t>(bytes);
  if (upward && !within(pinned_memory, from, bytes)) {
    enqueue(stream, [to, staged = std::string(static_cast<const char*>(from), bytes)] {
      staged.copy(static_cast<char*>(to), staged.size());
    });
  } else {
    enqueue(stream, [=] { std::memcpy(to, from, bytes); });
  }
  return cudaSuccess;
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
