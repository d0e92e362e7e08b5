// Test doubles of the CUDA runtime. Device memory is poisoned when fresh, ends at a guard page, and can be
// touched only while queued work runs.
#include <pthread.h>
#include <sys/mman.h>

#include <atomic>
#include <bit>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <ctime>
#include <iterator>
#include <map>
#include <mutex>
#include <sstream>
#include <utility>
#include <vector>

#include "machine.hpp"

struct CUstream_st {
  int card;
  std::vector<std::function<void()>> queue{};
};

struct CUevent_st {
  cudaStream_t recorded = nullptr;
};

namespace emulator {
namespace {

constexpr std::size_t page = 4096;

struct Allocation {
  std::size_t bytes;
  char* pages;
  std::size_t mapped;
};
using Allocations = std::map<const char*, Allocation>;

thread_local int current_card = 0;
thread_local int call_depth = 0;
thread_local double own_seconds = 0;
std::atomic<double> all_seconds = 0;

double seconds_of(clockid_t clock) {
  timespec now{};
  clock_gettime(clock, &now);
  return static_cast<double>(now.tv_sec) + 1e-9 * static_cast<double>(now.tv_nsec);
}

std::recursive_mutex& mutex() {
  static std::recursive_mutex one;
  return one;
}

/// The host's CPU time outside the doubles, from the search for cards to the end of the last stream. The
/// searching thread and the streams' own threads run side by side, so the serial part is the longest of them.
struct {
  double process_start = 0;
  clockid_t caller = CLOCK_THREAD_CPUTIME_ID;
  double caller_start = 0;
  double longest_stream = 0;

  void start() {
    pthread_getcpuclockid(pthread_self(), &caller);
    caller_start = seconds_of(caller);
    process_start = seconds_of(CLOCK_PROCESS_CPUTIME_ID) - all_seconds;
  }

  void end_stream() {
    const std::lock_guard lock(mutex());
    longest_stream = std::max(longest_stream, seconds_of(CLOCK_THREAD_CPUTIME_ID) - own_seconds);
    state().counters.host_seconds = seconds_of(CLOCK_PROCESS_CPUTIME_ID) - all_seconds - process_start;
    state().counters.serial_host_seconds = std::max(longest_stream, seconds_of(caller) - caller_start);
  }
} host_time;

Allocations device_memory;
Allocations pinned_memory;

bool within(const Allocations& all, const void* pointer, std::size_t bytes) {
  auto found = all.upper_bound(static_cast<const char*>(pointer));
  if (found == all.begin()) return false;
  --found;
  return static_cast<const char*>(pointer) + bytes <= found->first + found->second.bytes;
}

void open_device_memory(bool open) {
  if (!state().hides_memory) return;
  for (const auto& [start, allocation] : device_memory)
    mprotect(allocation.pages, allocation.mapped, open ? PROT_READ | PROT_WRITE : PROT_NONE);
}

cudaError_t allocate(Allocations& all, void** pointer, std::size_t bytes) {
  const Call call;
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
  if (&all == &device_memory && state().hides_memory) mprotect(pages, mapped, PROT_NONE);
  // Kernels may count on 16 bytes of the alignment that cudaMalloc promises.
  char* start = pages + (mapped - bytes) / 16 * 16;
  all[start] = {bytes, pages, mapped};
  *pointer = start;
  std::size_t held = 0;
  for (const auto& [first, allocation] : device_memory) held += allocation.bytes;
  state().counters.most_allocated_bytes = std::max(state().counters.most_allocated_bytes, held);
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
  const Call call;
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

Call::Call() : start_(call_depth++ == 0 ? seconds_of(CLOCK_THREAD_CPUTIME_ID) : 0) { mutex().lock(); }

Call::~Call() {
  mutex().unlock();
  const double seconds = --call_depth == 0 ? seconds_of(CLOCK_THREAD_CPUTIME_ID) - start_ : 0;
  own_seconds += seconds;
  all_seconds += seconds;
}

State& state() {
  static State one = [] {
    State made;
    const char* error = std::getenv("SIPLOG_EMULATOR_PRODUCT_ERROR");  // NOLINT(concurrency-mt-unsafe)
    made.product_error = error == nullptr ? 0 : std::strtod(error, nullptr);
    if (const char* cards = std::getenv("SIPLOG_EMULATOR_CARDS")) {  // NOLINT(concurrency-mt-unsafe)
      std::istringstream listed(cards);
      made.cards.assign(std::istream_iterator<int>(listed), {});
    }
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
  if (require(stream != nullptr, "all work goes to a stream of its own") &&
      require(stream->card == current_card, "a stream belongs to the current card"))
    stream->queue.push_back(std::move(work));
}

cudaError_t enqueue_grid(dim3 grid, dim3 block, cudaStream_t stream, const std::string& arguments,
                         std::function<void()> grid_work) {
  const Call call;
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
  Counters& counters = state().counters;
  ++counters.launches;
  ++counters.launches_on[current_card];
  counters.largest_launch = std::max(counters.largest_launch, static_cast<std::int64_t>(threads * grid.x));
  enqueue(stream, std::move(grid_work));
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

cudaError_t cudaSetDevice(int card) {
  if (card < 0 || card >= std::ssize(state().cards)) return cudaErrorInvalidDevice;
  current_card = card;
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int* card) {
  *card = current_card;
  return cudaSuccess;
}

const char* cudaGetErrorString(cudaError_t error) {
  return error == cudaErrorMemoryAllocation ? "out of memory" : state().violation.c_str();
}

cudaError_t cudaGetDeviceCount(int* count) {
  host_time.start();
  *count = static_cast<int>(state().cards.size());
  return cudaSuccess;
}

cudaError_t cudaDriverGetVersion(int* version) {
  *version = 0;
  return cudaSuccess;
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp* properties, int card) {
  std::snprintf(properties->name, sizeof properties->name, "emulated on the CPU");
  properties->major = state().cards.at(card) / 10;
  properties->minor = state().cards.at(card) % 10;
  properties->totalGlobalMem = state().memory;
  return cudaSuccess;
}

cudaError_t cudaMemGetInfo(size_t* free, size_t* total) {
  const Call call;
  *free = *total = state().memory;
  for (const auto& [start, allocation] : device_memory) *free -= std::min(*free, allocation.bytes);
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t* stream, unsigned /*flags*/) {
  const Call call;
  ++state().counters.streams;
  *stream = streams.emplace_back(new CUstream_st{current_card});
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  host_time.end_stream();
  const Call call;
  run_queue(stream);
  std::erase(streams, stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  const Call call;
  ++state().counters.synchronisations;
  return run_queue(stream);
}

cudaError_t cudaEventCreateWithFlags(cudaEvent_t* event, unsigned flags) {
  const Call call;
  *event = new CUevent_st;
  return require((flags & cudaEventBlockingSync) != 0, "no wait spins a core") ? cudaSuccess
                                                                               : cudaErrorInvalidValue;
}

cudaError_t cudaEventDestroy(cudaEvent_t event) {
  delete event;
  return cudaSuccess;
}

cudaError_t cudaEventRecord(cudaEvent_t event, cudaStream_t stream) {
  event->recorded = stream;
  return cudaSuccess;
}

cudaError_t cudaEventSynchronize(cudaEvent_t event) {
  return event->recorded == nullptr ? cudaSuccess
                                    : cudaStreamSynchronize(std::exchange(event->recorded, nullptr));
}

cudaError_t cudaMemsetAsync(void* pointer, int value, size_t bytes, cudaStream_t stream) {
  const Call call;
  if (!require(on_device(pointer, bytes), "cudaMemsetAsync writes device memory"))
    return cudaErrorInvalidValue;
  enqueue(stream, [=] { std::memset(pointer, value, bytes); });
  return cudaSuccess;
}

// Pinned memory is read when the copy runs, so reusing it too early shows. Other memory is read at once.
cudaError_t cudaMemcpyAsync(void* to, const void* from, size_t bytes, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  const Call call;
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
