#pragma once

// Runs CUDA source on the CPU. Include this first: it supplies what nvcc builds in.
#include <cuda_runtime.h>

#include <cstdint>
#include <functional>
#include <map>
#include <string>
#include <vector>

// NOLINTBEGIN(bugprone-reserved-identifier)
#undef __shared__
#undef __grid_constant__
#undef __launch_bounds__
// One block runs at a time, so a static variable is that block's shared memory.
#define __shared__ static
#define __grid_constant__
#define __launch_bounds__(...)

extern uint3 threadIdx;
extern uint3 blockIdx;
extern dim3 blockDim;
void __syncthreads();
// These are for blocks of one warp.
void __syncwarp();
double __shfl_sync(unsigned members, double value, int source);
// NOLINTEND(bugprone-reserved-identifier)

namespace emulator {

/// The order in which a block's threads run between barriers. `rotating` takes each in turn, launch by
/// launch.
enum class Order { forward, reverse, shuffled, rotating };

struct Counters {
  std::int64_t launches = 0;
  std::int64_t library_calls = 0;
  std::int64_t synchronisations = 0;
  std::int64_t bytes_to_device = 0;
  std::int64_t bytes_to_host = 0;
  std::int64_t failed_allocations = 0;
  std::int64_t streams = 0;
  /// Of device memory, at one time.
  std::size_t most_allocated_bytes = 0;
  std::int64_t largest_batch = 0;
  std::int64_t largest_launch = 0;
  std::int64_t eigendecompositions = 0;
  /// The libraries' operands, each counted once, and their operations.
  double library_bytes = 0;
  double library_flops = 0;
  /// CPU time outside the doubles, and the part of it that more threads would not share.
  double host_seconds = 0;
  double serial_host_seconds = 0;
  /// By card.
  std::map<int, std::int64_t> launches_on;
};

struct State {
  Order order = Order::rotating;
  /// What cudaMemGetInfo reports, and the largest allocation that succeeds all the same.
  std::size_t memory = std::size_t{8} << 30U;
  std::size_t largest_allocation = SIZE_MAX;
  /// Stands for a faulty card or library: products come out wrong by this factor. Also set by
  /// the environment variable SIPLOG_EMULATOR_PRODUCT_ERROR.
  double product_error = 0;
  /// The cards' compute capabilities. Also set by SIPLOG_EMULATOR_CARDS, such as "70 80 80".
  std::vector<int> cards{80};
  /// Off where the host is timed, since it stalls every thread.
  bool hides_memory = true;
  Counters counters;
  /// The first broken contract. From then on every synchronisation fails.
  std::string violation;
};

/// Not to be changed while a solve runs.
State& state();

/// What the launch has asked for. Each block finds NaN there.
double* shared_memory();

/// Queues a kernel whose threads `grid_work` runs itself.
cudaError_t enqueue_grid(dim3 grid, dim3 block, cudaStream_t stream, const std::string& arguments,
                         std::function<void()> grid_work);
/// Queues a kernel. `arguments` are the bytes of its parameters, which are searched for host addresses.
cudaError_t enqueue_kernel(dim3 grid, dim3 block, std::size_t shared_bytes, cudaStream_t stream,
                           const std::string& arguments, std::function<void()> thread);

}  // namespace emulator
