#pragma once

#include <cuda_runtime.h>

namespace siplog::cuda {

/// As much as the launch has asked for.
__device__ inline double* shared_memory() {
  extern __shared__ double numbers[];
  return numbers;
}

template <class... Parameters>
cudaError_t launch(void (*kernel)(Parameters...), dim3 grid, dim3 block, std::size_t shared_bytes,
                   cudaStream_t stream, Parameters... arguments) {
  void* pointers[] = {&arguments...};
  return cudaLaunchKernel(reinterpret_cast<const void*>(kernel), grid, block, pointers, shared_bytes, stream);
}

}  // namespace siplog::cuda
