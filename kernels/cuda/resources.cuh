#pragma once

#include <cublas_v2.h>
#include <cuda_runtime.h>
#include <cusolverDn.h>

#include <algorithm>
#include <memory>
#include <string>
#include <type_traits>

#include "siplog/error.hpp"

// Owners of CUDA's memory and handles, and the checks that every call goes through.
namespace siplog::cuda {

/// The caller may try again with a smaller batch.
class OutOfMemory : public Error {
 public:
  using Error::Error;
};

inline void fail(const char* call, const std::string& cause, bool for_memory) {
  const std::string message = std::string(call) + " failed: " + cause;
  if (for_memory) throw OutOfMemory(message);
  throw Error(message);
}

inline void check(cudaError_t status, const char* call) {
  if (status == cudaSuccess) return;
  // A failed allocation must not show up again as the next launch's error.
  static_cast<void>(cudaGetLastError());
  fail(call, cudaGetErrorString(status), status == cudaErrorMemoryAllocation);
}

inline void check(cublasStatus_t status, const char* call) {
  if (status != CUBLAS_STATUS_SUCCESS)
    fail(call, "cuBLAS status " + std::to_string(status), status == CUBLAS_STATUS_ALLOC_FAILED);
}

inline void check(cusolverStatus_t status, const char* call) {
  if (status != CUSOLVER_STATUS_SUCCESS)
    fail(call, "cuSOLVER status " + std::to_string(status), status == CUSOLVER_STATUS_ALLOC_FAILED);
}

/// Nothing can be done about a failure to release, so its status is the one that is not checked.
template <auto release>
struct Release {
  template <class Resource>
  void operator()(Resource* resource) const {
    static_cast<void>(release(resource));
  }
};

template <class Pointer, auto release>
using Owned = std::unique_ptr<std::remove_pointer_t<Pointer>, Release<release>>;

template <class Item>
using DeviceArray = Owned<Item*, cudaFree>;
template <class Item>
using PinnedArray = Owned<Item*, cudaFreeHost>;

template <class Item>
DeviceArray<Item> device_array(std::size_t count) {
  void* memory = nullptr;
  check(cudaMalloc(&memory, std::max<std::size_t>(count, 1) * sizeof(Item)), "cudaMalloc");
  return DeviceArray<Item>(static_cast<Item*>(memory));
}

template <class Item>
PinnedArray<Item> pinned_array(std::size_t count) {
  void* memory = nullptr;
  check(cudaMallocHost(&memory, std::max<std::size_t>(count, 1) * sizeof(Item)), "cudaMallocHost");
  return PinnedArray<Item>(static_cast<Item*>(memory));
}

/// A stream with library handles of its own.
class Stream {
 public:
  explicit Stream(int card) {
    check(cudaSetDevice(card), "cudaSetDevice");
    cudaStream_t stream = nullptr;
    check(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "cudaStreamCreateWithFlags");
    stream_.reset(stream);
    cudaEvent_t event = nullptr;
    check(cudaEventCreateWithFlags(&event, cudaEventBlockingSync | cudaEventDisableTiming),
          "cudaEventCreateWithFlags");
    event_.reset(event);
    cublasHandle_t blas = nullptr;
    check(cublasCreate(&blas), "cublasCreate");
    blas_.reset(blas);
    check(cublasSetStream(blas, stream), "cublasSetStream");
    cusolverDnHandle_t solver = nullptr;
    check(cusolverDnCreate(&solver), "cusolverDnCreate");
    solver_.reset(solver);
    check(cusolverDnSetStream(solver, stream), "cusolverDnSetStream");
    syevjInfo_t jacobi = nullptr;
    check(cusolverDnCreateSyevjInfo(&jacobi), "cusolverDnCreateSyevjInfo");
    jacobi_.reset(jacobi);
    cusolverDnParams_t parameters = nullptr;
    check(cusolverDnCreateParams(&parameters), "cusolverDnCreateParams");
    parameters_.reset(parameters);
  }

  [[nodiscard]] cudaStream_t get() const { return stream_.get(); }
  [[nodiscard]] cublasHandle_t blas() const { return blas_.get(); }
  [[nodiscard]] cusolverDnHandle_t solver() const { return solver_.get(); }
  [[nodiscard]] syevjInfo_t jacobi() const { return jacobi_.get(); }
  [[nodiscard]] cusolverDnParams_t parameters() const { return parameters_.get(); }

  /// Sleeps until the work so far is done. Waiting on the stream itself would spin a core.
  void wait() const {
    check(cudaEventRecord(event_.get(), get()), "cudaEventRecord");
    check(cudaEventSynchronize(event_.get()), "cudaEventSynchronize");
  }
  void zero(void* memory, std::size_t bytes) const {
    check(cudaMemsetAsync(memory, 0, bytes, get()), "cudaMemsetAsync");
  }

  template <class Item>
  void copy(Item* to, const Item* from, std::size_t count, cudaMemcpyKind kind) const {
    if (count > 0) check(cudaMemcpyAsync(to, from, count * sizeof(Item), kind, get()), "cudaMemcpyAsync");
  }

 private:
  Owned<cudaStream_t, cudaStreamDestroy> stream_;
  Owned<cudaEvent_t, cudaEventDestroy> event_;
  Owned<cublasHandle_t, cublasDestroy> blas_;
  Owned<cusolverDnHandle_t, cusolverDnDestroy> solver_;
  Owned<syevjInfo_t, cusolverDnDestroySyevjInfo> jacobi_;
  Owned<cusolverDnParams_t, cusolverDnDestroyParams> parameters_;
};

}  // namespace siplog::cuda
