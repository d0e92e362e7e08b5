#pragma once

// Stands in for kernels/cuda/launch.cuh, which is the only place where a kernel is launched.
#include "emulator.hpp"

namespace siplog::cuda {

inline double* shared_memory() { return emulator::shared_memory(); }

template <class Value>
std::string bytes_of(Value value) {
#if __has_builtin(__builtin_clear_padding)
  __builtin_clear_padding(&value);
#endif
  std::string bytes(reinterpret_cast<const char*>(&value), sizeof(Value));
  bytes.resize((bytes.size() + 7) / 8 * 8);
  return bytes;
}

template <class... Parameters>
cudaError_t launch(void (*kernel)(Parameters...), dim3 grid, dim3 block, std::size_t shared_bytes,
                   cudaStream_t stream, Parameters... arguments) {
  return emulator::enqueue_kernel(grid, block, shared_bytes, stream, (bytes_of(arguments) + ...),
                                  [=] { kernel(arguments...); });
}

}  // namespace siplog::cuda
