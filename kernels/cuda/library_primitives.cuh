#pragma once

#include "cuda/eigensolver.cuh"
#include "cuda/matrix_kernels.cuh"
#include "cuda/slots.cuh"

namespace siplog::SIPLOG_TARGET {

/// The primitives on cuBLAS and cuSOLVER, which work on the matrices where they lie in the slots. They mean
/// what LanePrimitives' do.
class LibraryPrimitives {
 public:
  LibraryPrimitives(CudaSlots& slots, SlotLayout& layout) : slots_(slots), layout_(layout) {
    const Tables& tables = layout.tables;
    if (!tables.reduced) factor_ = {layout.take(tables.n * tables.n), tables.n};
    for (Offset* wide : {&features_, &half_products_, &products_})
      *wide = layout.take(tables.reduced ? (tables.feature_count + 1) * tables.squares : 0);
  }

  /// The numbers that a slot needs beside its own.
  [[nodiscard]] std::size_t extra_size() const {
    return std::size_t{1} * layout_.tables.largest_order * (layout_.tables.largest_order + 1) + 4;
  }

  void allocate_work(std::span<const BlockTable> blocks, int count) {
    const std::size_t order = layout_.tables.largest_order;
    matrices_ = device_array<double>(order * order * count);
    eigenvalues_ = device_array<double>(order * count);
    pointers_ = device_array<double*>(std::size_t{3} * count);
    usable_ = device_array<int>(count);
    info_ = device_array<int>(count);
    eigensolver_ = {};
    for (const BlockTable& block : blocks)
      eigensolver_.prepare(slots_.stream(), block.order, count, matrices_.get(), eigenvalues_.get());
  }

  // By rows C = A B, so by columns C' = B'A'.
  void multiply(Square c, Square a, Square b, Form form) {
    gemm(b, a, c.order, c.order, c.order, c.at);
    if (form == Form::symmetric) for_each_warp(CopyUpperTriangle{c});
  }

  void cholesky(Square A, int flag) {
    screen(A);
    factor(A);
    for_each_warp(FinishFactor{A, outcome(), flag});
  }

  void eigendecompose(Square A, int eigenvalues, double /*accuracy*/ = 0) {
    solve_eigenproblem(A, true, eigenvalues, -1);
    for_each_warp(CopyNumbers<true>{A.at, A.order * A.order, matrices_.get()});
  }

  /// The eigenvalues themselves are the tridiagonal form.
  void tridiagonalize(Square A, int diagonal, int off) { solve_eigenproblem(A, false, diagonal, off); }

  void solve_rows(Square R, Square X) { solve(R, CUBLAS_OP_T, X.at, R.order, R.order); }

  // Two wide products serve all features: [A_0; A_1; ...] P, and then P' times that as m rows.
  void scale_features(const FeatureScaling& job) {
    const Tables& tables = layout_.tables;
    const int m = tables.order;
    const int count = tables.feature_count + 1;
    run_by_teams(slots_, team_work_kernel<CopyFeaturesToSquares>, slots_.focus(),
                 {tables.feature_values + tables.matrix_start,
                  tables.n,
                  count - 1,
                  job.gradient + tables.matrix_start,
                  layout_.control.fresh,
                  {features_, m}});
    gemm({features_, m, true}, job.basis, count * m, m, m, half_products_);
    gemm(job.basis.transpose(), {half_products_, m}, m, count * m, m, products_);
    for_each_warp(WeighProducts{products_, count, job});
  }

  void take_hessian(const Hessian& /*hessian*/) {}

  void factor_hessian(const Hessian& hessian) {
    constexpr int parts = CopyHessianToSquare::parts;
    slots_.run(warp_rows_kernel<CopyHessianToSquare>, std::ptrdiff_t{count()} * parts * warp, slots_.focus(),
               parts, {hessian, factor_});
    screen({hessian.added, hessian.B + triangle(factor_.order)}, factor_);
    factor(factor_);
    for_each_warp(NoteFailure{outcome(), hessian.failed});
  }

  void solve_forward(const Vectors& b) { solve(factor_, CUBLAS_OP_N, b.first, b.count, b.stride); }

  void solve_backward(int b, int x, int /*flag*/) {
    for_each_warp(CopyVector{b, x, factor_.order});
    solve(factor_, CUBLAS_OP_T, x, 1, factor_.order);
  }

  double take_flops() { return std::exchange(flops_, 0); }

 private:
  [[nodiscard]] int count() const { return slots_.in_focus(); }
  [[nodiscard]] Outcome outcome() const { return {usable_.get(), info_.get()}; }

  template <class Work>
  void for_each_warp(Work work) {
    slots_.run(warp_kernel<Work>, std::ptrdiff_t{count()} * warp, slots_.focus(), work);
  }

  void screen(Range numbers, Square A) {
    run_by_teams(slots_, screen_kernel<int>, slots_.focus(), numbers, A, usable_.get());
  }
  void screen(Square A) { screen({A.at, A.at + A.order * A.order}, A); }

  /// Returns the first operand's pointers. The others' follow.
  double** point_at(Operands operands) {
    slots_.run(pointers_kernel<double*>, count(), slots_.focus(), operands, pointers_.get());
    return pointers_.get();
  }

  /// In the libraries' terms, with matrices by columns.
  void gemm(Square a, Square b, int rows, int columns, int inner, int c) {
    const double one = 1;
    const double zero = 0;
    const auto operation = [](Square operand) { return operand.transposed ? CUBLAS_OP_T : CUBLAS_OP_N; };
    double** pointers = point_at({{a.at, b.at, c}});
    check(cublasDgemmBatched(slots_.stream().blas(), operation(a), operation(b), rows, columns, inner, &one,
                             pointers, a.transposed ? inner : rows, pointers + count(),
                             b.transposed ? columns : inner, &zero, pointers + 2 * count(), rows, count()),
          "cublasDgemmBatched");
    flops_ += 2.0 * rows * columns * inner * count();
  }

  void factor(Square A) {
    check(cusolverDnDpotrfBatched(slots_.stream().solver(), CUBLAS_FILL_MODE_LOWER, A.order,
                                  point_at({{A.at}}), A.order, info_.get(), count()),
          "cusolverDnDpotrfBatched");
    flops_ += std::pow(A.order, 3) / 3 * count();
  }

  /// Solves with L or L' for some vectors, `stride` apart.
  void solve(Square L, cublasOperation_t operation, int first, int vectors, int stride) {
    const double one = 1;
    double** pointers = point_at({{L.at, first}});
    check(cublasDtrsmBatched(slots_.stream().blas(), CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER, operation,
                             CUBLAS_DIAG_NON_UNIT, L.order, vectors, &one, pointers, L.order,
                             pointers + count(), stride, count()),
          "cublasDtrsmBatched");
    flops_ += 1.0 * L.order * L.order * vectors * count();
  }

  void solve_eigenproblem(Square A, bool vectors, int eigenvalues, int zeros) {
    screen(A);
    for_each_warp(CopyNumbers<false>{A.at, A.order * A.order, matrices_.get()});
    eigensolver_.solve(slots_.stream(), vectors, A.order, count(), matrices_.get(), eigenvalues_.get(),
                       info_.get());
    for_each_warp(FinishEigenvalues{
        {eigenvalues, A.order, eigenvalues_.get()}, zeros, outcome(), layout_.report.broken});
    flops_ += (vectors ? 9.0 : 4.0 / 3) * std::pow(A.order, 3) * count();
  }

  CudaSlots& slots_;
  const SlotLayout& layout_;
  /// In the slots: the factor of B; and the features as squares, A_k P and P'A_k P.
  Square factor_;
  Offset features_, half_products_, products_;
  DeviceArray<double> matrices_;
  DeviceArray<double> eigenvalues_;
  DeviceArray<double*> pointers_;
  DeviceArray<int> usable_;
  DeviceArray<int> info_;
  Eigensolver eigensolver_;
  double flops_ = 0;
};

}  // namespace siplog::SIPLOG_TARGET
