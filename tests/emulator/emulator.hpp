#pragma once

// Runs CUDA source on the CPU. Include this first: it supplies what nvcc builds in.
#include <cuda_runtime.h>

#include <cstdint>
#include <functional>
#include <string>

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
  std::int64_t largest_batch = 0;
};

struct State {
  Order order = Order::rotating;
  /// What cudaMemGetInfo reports, and the largest allocation that succeeds all the same.
  std::size_t memory = std::size_t{8} << 30U;
  std::size_t largest_allocation = SIZE_MAX;
  /// Stands for a faulty card or library: products come out wrong by this factor. Also set by
  /// the environment variable SIPLOG_EMULATOR_PRODUCT_ERROR.
  double product_error = 0;
  Counters counters;
  /// The first broken contract. From then on every synchronisation fails.
  std::string violation;
};

/// Not to be changed while a solve runs.
State& state();

/// Queues a kernel. `arguments` are the bytes of its parameters, which are searched for host addresses.
cudaError_t enqueue_kernel(dim3 grid, dim3 block, cudaStream_t stream, const std::string& arguments,
                           std::function<void()> thread);

}  // namespace emulator
