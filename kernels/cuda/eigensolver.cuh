#pragma once

#include <vector>

#include "cuda/resources.cuh"

namespace siplog::cuda {

/// Batched symmetric eigendecompositions. Jacobi's method falls off a cliff above order 32, where the
/// general batched solver takes over.
class Eigensolver {
 public:
  /// Makes room for matrices of this order, in chunks whose workspace stays moderate.
  /// The buffers are only passed to the size queries.
  void prepare(const Stream& stream, int order, int slots, double* matrices, double* eigenvalues) {
    constexpr std::size_t most_bytes = std::size_t{256} << 20U;
    if (order < std::ssize(chunks_) && chunks_[order] > 0) return;
    // The general solver is known to fail once a call's matrices pass 2^31 bytes.
    int chunk =
        static_cast<int>(std::clamp<std::size_t>(most_bytes / (sizeof(double) * order * order), 1, slots));
    const auto larger = [&] {
      const Sizes with = query(stream, CUSOLVER_EIG_MODE_VECTOR, order, chunk, matrices, eigenvalues);
      const Sizes without = query(stream, CUSOLVER_EIG_MODE_NOVECTOR, order, chunk, matrices, eigenvalues);
      return std::max(with.device, without.device);
    };
    while (chunk > 1 && larger() > most_bytes) chunk = (chunk + 1) / 2;
    chunks_.resize(std::max<std::size_t>(chunks_.size(), order + 1));
    chunks_[order] = chunk;
    reserve(stream, {larger(), 0});
  }

  void solve(const Stream& stream, bool vectors, int order, int count, double* matrices, double* eigenvalues,
             int* info) {
    const cusolverEigMode_t mode = vectors ? CUSOLVER_EIG_MODE_VECTOR : CUSOLVER_EIG_MODE_NOVECTOR;
    for (std::ptrdiff_t first = 0; first < count; first += chunks_[order]) {
      const int now = static_cast<int>(std::min<std::ptrdiff_t>(chunks_[order], count - first));
      double* a = matrices + first * order * order;
      double* w = eigenvalues + first * order;
      const Sizes sizes = query(stream, mode, order, now, a, w);
      reserve(stream, sizes);
      if (order <= largest_for_jacobi) {
        check(cusolverDnDsyevjBatched(stream.solver(), mode, CUBLAS_FILL_MODE_LOWER, order, a, order, w,
                                      workspace_.get(), static_cast<int>(sizes.device / sizeof(double)),
                                      info + first, stream.jacobi(), now),
              "cusolverDnDsyevjBatched");
        continue;
      }
      // One release of the library gave wrong vectors from a workspace that was not zeroed.
      stream.zero(workspace_.get(), sizes.device);
      check(cusolverDnXsyevBatched(stream.solver(), stream.parameters(), mode, CUBLAS_FILL_MODE_LOWER, order,
                                   CUDA_R_64F, a, order, CUDA_R_64F, w, CUDA_R_64F, workspace_.get(),
                                   sizes.device, host_workspace_.data(), sizes.host, info + first, now),
            "cusolverDnXsyevBatched");
    }
  }

 private:
  static constexpr int largest_for_jacobi = 32;

  /// In bytes.
  struct Sizes {
    std::size_t device;
    std::size_t host;
  };

  static Sizes query(const Stream& stream, cusolverEigMode_t mode, int order, int count, double* a,
                     double* w) {
    Sizes sizes{0, 0};
    if (order > largest_for_jacobi) {
      check(cusolverDnXsyevBatched_bufferSize(stream.solver(), stream.parameters(), mode,
                                              CUBLAS_FILL_MODE_LOWER, order, CUDA_R_64F, a, order, CUDA_R_64F,
                                              w, CUDA_R_64F, &sizes.device, &sizes.host, count),
            "cusolverDnXsyevBatched_bufferSize");
      return sizes;
    }
    int doubles = 0;
    check(cusolverDnDsyevjBatched_bufferSize(stream.solver(), mode, CUBLAS_FILL_MODE_LOWER, order, a, order,
                                             w, &doubles, stream.jacobi(), count),
          "cusolverDnDsyevjBatched_bufferSize");
    return {sizeof(double) * doubles, 0};
  }

  /// Queued work may still use the old workspaces, so growing them waits for the stream.
  void reserve(const Stream& stream, Sizes sizes) {
    if (sizes.device <= bytes_ && sizes.host <= host_workspace_.size() && workspace_) return;
    stream.wait();
    host_workspace_.resize(std::max(host_workspace_.size(), sizes.host));
    if (sizes.device <= bytes_ && workspace_) return;
    workspace_.reset();
    workspace_ = device_array<double>(sizes.device / sizeof(double) + 1);
    bytes_ = sizes.device;
  }

  /// By order.
  std::vector<int> chunks_;
  DeviceArray<double> workspace_;
  std::size_t bytes_ = 0;
  std::vector<char> host_workspace_;
};

}  // namespace siplog::cuda
