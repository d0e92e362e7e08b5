// Test doubles of cuBLAS and cuSOLVER. They hold callers to the libraries' contracts, and spoil whatever
// those leave undefined.
#include <cublas_v2.h>
#include <cusolverDn.h>

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <cstring>

#include "machine.hpp"

struct cublasContext {
  cudaStream_t stream = nullptr;
};
struct cusolverDnContext {
  cudaStream_t stream = nullptr;
};
struct syevjInfo {};
struct cusolverDnParams {};

namespace {

using namespace emulator;
using Matrix = Eigen::Map<Eigen::MatrixXd, 0, Eigen::OuterStride<>>;

constexpr double poison = std::numeric_limits<double>::quiet_NaN();
/// Of the size that users have reported, so that chunking is needed as soon as it would be on a card.
constexpr std::size_t jacobi_doubles_per_matrix = 1049;
constexpr std::size_t workspace_per_entry = 40 * sizeof(double);
constexpr std::size_t host_workspace = 64;

Matrix view(const double* at, std::int64_t rows, std::int64_t columns, std::int64_t leading) {
  return {const_cast<double*>(at), rows, columns, Eigen::OuterStride<>(leading)};
}

bool holds_doubles(const double* at, std::int64_t count) {
  return require(on_device(at, count * sizeof(double)), "a library's arrays are device memory");
}

bool holds_pointers(const void* at, int count) { return on_device(at, count * sizeof(double*)); }

/// For one matrix: the numbers that are read or written, and the operations by their textbook count.
bool begin_call(std::int64_t batch, double numbers, double flops) {
  state().counters.library_bytes += static_cast<double>(batch) * numbers * sizeof(double);
  state().counters.library_flops += static_cast<double>(batch) * flops;
  ++state().counters.library_calls;
  state().counters.largest_batch = std::max(state().counters.largest_batch, batch);
  return require(batch >= 1 && batch <= 16'384, "a library's batch has 1 to 16384 matrices");
}

template <class Handle>
Handle* create(Handle** handle) {
  return *handle = new Handle;
}

cusolverStatus_t enqueue_eigenproblems(cusolverDnHandle_t handle, cusolverEigMode_t mode,
                                       cublasFillMode_t fill, std::int64_t n, double* a, std::int64_t lda,
                                       double* w, void* workspace, std::size_t bytes, int* info,
                                       std::int64_t batch) {
  const bool vectors = mode == CUSOLVER_EIG_MODE_VECTOR;
  state().counters.eigendecompositions += vectors ? batch : 0;
  const bool valid =
      begin_call(batch, (vectors ? 2.0 : 1.0) * n * n + n, (vectors ? 9.0 : 4.0 / 3) * n * n * n) &&
      require(fill == CUBLAS_FILL_MODE_LOWER && n >= 1 && lda >= n, "the eigenproblem is well formed") &&
      holds_doubles(a, lda * n * batch) && holds_doubles(w, n * batch) &&
      require(on_device(workspace, bytes) && on_device(info, batch * sizeof(int)),
              "the workspace and one info a matrix are device memory");
  if (!valid) return CUSOLVER_STATUS_INVALID_VALUE;
  enqueue(handle->stream, [=] {
    std::memset(workspace, 0xFF, bytes);
    for (std::int64_t k = 0; k < batch; ++k) {
      Matrix matrix = view(a + k * lda * n, n, n, lda);
      const Eigen::MatrixXd lower = matrix.triangularView<Eigen::Lower>();
      if (!require(lower.allFinite(), "an eigensolver sees only finite matrices")) return;
      const Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(lower);
      view(w + k * n, n, 1, n) = solver.eigenvalues();
      matrix = solver.eigenvectors();
      if (!vectors) matrix.setConstant(poison);
      info[k] = solver.info() == Eigen::Success ? 0 : static_cast<int>(n) + 1;
    }
  });
  return CUSOLVER_STATUS_SUCCESS;
}

}  // namespace

// NOLINTBEGIN(readability-inconsistent-declaration-parameter-name)
cublasStatus_t cublasCreate(cublasHandle_t* handle) {
  return create(handle) != nullptr ? CUBLAS_STATUS_SUCCESS : CUBLAS_STATUS_ALLOC_FAILED;
}
cusolverStatus_t cusolverDnCreate(cusolverDnHandle_t* handle) {
  return create(handle) != nullptr ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_ALLOC_FAILED;
}
cusolverStatus_t cusolverDnCreateSyevjInfo(syevjInfo_t* info) {
  return create(info) != nullptr ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_ALLOC_FAILED;
}
cusolverStatus_t cusolverDnCreateParams(cusolverDnParams_t* all) {
  return create(all) != nullptr ? CUSOLVER_STATUS_SUCCESS : CUSOLVER_STATUS_ALLOC_FAILED;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDestroy(cusolverDnHandle_t handle) {
  delete handle;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDestroySyevjInfo(syevjInfo_t info) {
  delete info;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDestroyParams(cusolverDnParams_t all) {
  delete all;
  return CUSOLVER_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t stream) {
  const Call call;
  return require(std::exchange(handle->stream, stream) == nullptr, "a handle serves one stream")
             ? CUBLAS_STATUS_SUCCESS
             : CUBLAS_STATUS_INVALID_VALUE;
}

cusolverStatus_t cusolverDnSetStream(cusolverDnHandle_t handle, cudaStream_t stream) {
  const Call call;
  return require(std::exchange(handle->stream, stream) == nullptr, "a handle serves one stream")
             ? CUSOLVER_STATUS_SUCCESS
             : CUSOLVER_STATUS_INVALID_VALUE;
}

cublasStatus_t cublasDgemmBatched(cublasHandle_t handle, cublasOperation_t op_a, cublasOperation_t op_b,
                                  int m, int n, int k, const double* alpha, const double* const a[], int lda,
                                  const double* const b[], int ldb, const double* beta, double* const c[],
                                  int ldc, int batch) {
  const Call call;
  const bool plain_a = op_a == CUBLAS_OP_N;
  const bool plain_b = op_b == CUBLAS_OP_N;
  if (!begin_call(batch, 1.0 * m * k + 1.0 * k * n + 1.0 * m * n, 2.0 * m * n * k) ||
      !require(lda >= (plain_a ? m : k) && ldb >= (plain_b ? k : n) && ldc >= m && *beta == 0,
               "a product's leading dimensions hold its matrices") ||
      !require(holds_pointers(a, batch) && holds_pointers(b, batch) && holds_pointers(c, batch),
               "arrays of pointers are device memory")) {
    return CUBLAS_STATUS_INVALID_VALUE;
  }
  enqueue(handle->stream, [=, factor = *alpha * (1 + state().product_error)] {
    for (int i = 0; i < batch; ++i) {
      const Matrix left = view(a[i], plain_a ? m : k, plain_a ? k : m, lda);
      const Matrix right = view(b[i], plain_b ? k : n, plain_b ? n : k, ldb);
      Matrix out = view(c[i], m, n, ldc);
      const auto apart = [&](const Matrix& other) {
        return holds_doubles(other.data(), other.outerStride() * other.cols()) &&
               (other.data() + other.size() <= out.data() || out.data() + out.size() <= other.data());
      };
      if (!holds_doubles(c[i], 1LL * ldc * n) ||
          !require(apart(left) && apart(right), "a product overwrites no operand"))
        return;
      const Eigen::MatrixXd first = plain_a ? Eigen::MatrixXd(left) : left.transpose();
      out = factor * first.lazyProduct(plain_b ? Eigen::MatrixXd(right) : right.transpose());
    }
  });
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDtrsmBatched(cublasHandle_t handle, cublasSideMode_t side, cublasFillMode_t fill,
                                  cublasOperation_t op, cublasDiagType_t diagonal, int m, int n,
                                  const double* alpha, const double* const a[], int lda, double* const b[],
                                  int ldb, int batch) {
  const Call call;
  const bool usual = side == CUBLAS_SIDE_LEFT && fill == CUBLAS_FILL_MODE_LOWER &&
                     diagonal == CUBLAS_DIAG_NON_UNIT && *alpha == 1;
  if (!begin_call(batch, 0.5 * m * (m + 1) + 2.0 * m * n, 1.0 * m * m * n) ||
      !require(usual && m >= 1 && n >= 1 && lda >= m && ldb >= m, "the triangular solve is well formed") ||
      !require(holds_pointers(a, batch) && holds_pointers(b, batch),
               "arrays of pointers are device memory")) {
    return CUBLAS_STATUS_INVALID_VALUE;
  }
  enqueue(handle->stream, [=] {
    for (int i = 0; i < batch && holds_doubles(a[i], 1LL * lda * m) && holds_doubles(b[i], 1LL * ldb * n);
         ++i) {
      require(i == 0 || std::abs(b[i] - b[i - 1]) >= 1LL * ldb * n, "right-hand sides do not overlap");
      const Matrix factor = view(a[i], m, m, lda);
      for (int j = 0; j < n; ++j) {
        Eigen::Map<Eigen::VectorXd> column(b[i] + 1LL * j * ldb, m);
        if (op == CUBLAS_OP_N) factor.triangularView<Eigen::Lower>().solveInPlace(column);
        if (op != CUBLAS_OP_N) factor.transpose().triangularView<Eigen::Upper>().solveInPlace(column);
      }
    }
  });
  return CUBLAS_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDpotrfBatched(cusolverDnHandle_t handle, cublasFillMode_t fill, int n, double* a[],
                                         int lda, int* info, int batch) {
  const Call call;
  if (!begin_call(batch, 1.0 * n * (n + 1), 1.0 * n * n * n / 3) ||
      !require(fill == CUBLAS_FILL_MODE_LOWER && n >= 1 && lda >= n, "the factorisation is well formed") ||
      !require(holds_pointers(a, batch) && on_device(info, batch * sizeof(int)),
               "the pointers and one info a matrix are device memory")) {
    return CUSOLVER_STATUS_INVALID_VALUE;
  }
  enqueue(handle->stream, [=] {
    for (int i = 0; i < batch && holds_doubles(a[i], 1LL * lda * n); ++i) {
      Matrix matrix = view(a[i], n, n, lda);
      const Eigen::MatrixXd lower = matrix.triangularView<Eigen::Lower>();
      require(lower.allFinite(), "a factorisation sees only finite matrices");
      const Eigen::LLT<Eigen::MatrixXd> solver(lower);
      info[i] = solver.info() == Eigen::Success ? 0 : 1;
      // The other triangle is scratch space.
      matrix.setConstant(poison);
      if (info[i] == 0) matrix.triangularView<Eigen::Lower>() = solver.matrixLLT();
    }
  });
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDsyevjBatched_bufferSize(cusolverDnHandle_t /*handle*/, cusolverEigMode_t /*mode*/,
                                                    cublasFillMode_t /*fill*/, int /*n*/, const double* /*a*/,
                                                    int /*lda*/, const double* /*w*/, int* doubles,
                                                    syevjInfo_t /*options*/, int batch) {
  *doubles = static_cast<int>(jacobi_doubles_per_matrix) * batch;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnDsyevjBatched(cusolverDnHandle_t handle, cusolverEigMode_t mode,
                                         cublasFillMode_t fill, int n, double* a, int lda, double* w,
                                         double* workspace, int doubles, int* info, syevjInfo_t /*options*/,
                                         int batch) {
  const Call call;
  if (!require(n <= 32 && doubles >= static_cast<int>(jacobi_doubles_per_matrix) * batch,
               "Jacobi gets orders up to 32, and its workspace in doubles")) {
    return CUSOLVER_STATUS_INVALID_VALUE;
  }
  return enqueue_eigenproblems(handle, mode, fill, n, a, lda, w, workspace, doubles * sizeof(double), info,
                               batch);
}

cusolverStatus_t cusolverDnXsyevBatched_bufferSize(cusolverDnHandle_t /*handle*/, cusolverDnParams_t /*all*/,
                                                   cusolverEigMode_t /*mode*/, cublasFillMode_t /*fill*/,
                                                   int64_t n, cudaDataType /*type_a*/, const void* /*a*/,
                                                   int64_t lda, cudaDataType /*type_w*/, const void* /*w*/,
                                                   cudaDataType /*type*/, size_t* on_card, size_t* on_host,
                                                   int64_t batch) {
  *on_card = workspace_per_entry * n * lda * batch;
  *on_host = host_workspace;
  return CUSOLVER_STATUS_SUCCESS;
}

cusolverStatus_t cusolverDnXsyevBatched(cusolverDnHandle_t handle, cusolverDnParams_t /*all*/,
                                        cusolverEigMode_t mode, cublasFillMode_t fill, int64_t n,
                                        cudaDataType type_a, void* a, int64_t lda, cudaDataType type_w,
                                        void* w, cudaDataType type, void* workspace, size_t bytes,
                                        void* on_host, size_t host_bytes, int* info, int64_t batch) {
  const Call call;
  const bool doubles = type_a == CUDA_R_64F && type_w == CUDA_R_64F && type == CUDA_R_64F;
  const bool roomy = bytes >= workspace_per_entry * n * lda * batch && host_bytes >= host_workspace &&
                     on_host != nullptr && !on_device(on_host, 1);
  if (!require(doubles && roomy && n * lda * batch <= INT32_MAX / 8,
               "the general eigensolver gets both workspaces, in bytes, and under 2 GiB of matrices")) {
    return CUSOLVER_STATUS_INVALID_VALUE;
  }
  enqueue(handle->stream, [=] {
    require(static_cast<char*>(workspace)[0] == 0 && static_cast<char*>(workspace)[bytes - 1] == 0,
            "the workspace is zeroed");
  });
  return enqueue_eigenproblems(handle, mode, fill, n, static_cast<double*>(a), lda, static_cast<double*>(w),
                               workspace, bytes, info, batch);
}
// NOLINTEND(readability-inconsistent-declaration-parameter-name)
