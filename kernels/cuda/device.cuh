#pragma once

#include <optional>
#include <utility>

#include "batch/slot_memory.hpp"
#include "cuda/batch_memory.cuh"
#include "cuda/kernels.cuh"
#include "cuda/launch.cuh"
#include "cuda/module.hpp"
#include "cuda/staging.cuh"
#include "support/thread_pool.hpp"

namespace siplog::cuda {

/// A batch that lives on a GPU, with one stream. The primitives mean what they mean on the CPU.
class CudaDevice final : public SlotMemory {
 public:
  /// No library call then has a larger batch than all of them are known to take.
  static constexpr std::int64_t most_slots = 16'384;
  /// The host keeps three copies of what it sees of a slot.
  static constexpr std::size_t most_host_bytes = std::size_t{2} << 30U;

  CudaDevice(const Model& model, const SlotLayout& layout, const GpuOptions& options, std::int64_t tasks)
      : card_(options.card),
        stream_(options.card),
        tables_(model, stream_),
        layout_(layout),
        context_{tables_.localised(layout.tables), layout.control, layout.mu},
        found_(device_array<int>(1)),
        found_on_host_(pinned_array<int>(1)),
        pool_(options.host_threads) {
    std::size_t free = 0;
    std::size_t total = 0;
    check(cudaMemGetInfo(&free, &total), "cudaMemGetInfo");
    const BatchMemory::Sizes sizes(layout);
    const auto fitting = static_cast<std::int64_t>(
        std::min(options.memory_share * static_cast<double>(free) / static_cast<double>(sizes.total),
                 static_cast<double>(most_host_bytes) / static_cast<double>(3 * sizes.packet)) /
        sizeof(double));
    auto count = static_cast<int>(std::max<std::int64_t>(
        1, std::min({tasks, fitting, most_slots, options.batch > 0 ? options.batch : most_slots})));
    for (; !memory_; count /= 2) {
      try {
        memory_.emplace(model, layout, stream_, count);
      } catch (const OutOfMemory&) {
        if (count == 1) throw;
      }
    }
    arena_ = {memory_->arena.get() + std::ptrdiff_t{layout.tables.temporaries} * warp, layout.size()};
    mirror_.resize(sizes.packet * memory_->slots + layout.tables.record.first);
    used_ = memory_->slots;
  }

  CudaDevice(const CudaDevice&) = delete;
  CudaDevice& operator=(const CudaDevice&) = delete;
  CudaDevice(CudaDevice&&) = delete;
  CudaDevice& operator=(CudaDevice&&) = delete;

  /// Queued work must end before its memory goes.
  ~CudaDevice() override {
    if (cudaSetDevice(card_) == cudaSuccess) static_cast<void>(cudaStreamSynchronize(stream_.get()));
  }

  [[nodiscard]] int slots() const override { return memory_->slots; }
  [[nodiscard]] int workers() const override { return pool_.size(); }
  /// Offsets before the record are never used, so they may overlap the slot before.
  Strided host(int slot) override { return {&mirror_[slot * memory_->sizes.packet]}; }

  void for_each(Slots slots, const std::function<void(int, int)>& visit) override {
    pool_.for_pieces(std::ssize(slots), 16, [&](std::int64_t first, std::int64_t last, int worker) {
      for (std::int64_t k = first; k < last; ++k) visit(slots[k], worker);
    });
  }

  void write(Slots slots, Range range) override {
    if (slots.empty() || range.count() == 0) return;
    // Every occupied slot gets its control in each round, so the slots past the last of these are idle.
    if (range.first == layout_.control.all.first) used_ = *std::max_element(slots.begin(), slots.end()) + 1;
    double* packet = open_packet(slots, range);
    for (std::size_t k = 0; k < slots.size(); ++k)
      std::copy_n(&host(slots[k])[range.first], range.count(), packet + slots.size() + k * range.count());
    stream_.copy(memory_->packet.get(), packet, slots.size() * (range.count() + 1), cudaMemcpyHostToDevice);
    run(packet_kernel<false>, std::ssize(slots) * range.count(), arena_, static_cast<int>(slots.size()),
        range, memory_->packet.get());
  }

  void read(Slots slots, Range range) override {
    if (slots.empty() || range.count() == 0) return;
    double* packet = open_packet(slots, range);
    stream_.copy(memory_->packet.get(), packet, slots.size(), cudaMemcpyHostToDevice);
    run(packet_kernel<true>, std::ssize(slots) * range.count(), arena_, static_cast<int>(slots.size()), range,
        memory_->packet.get());
    stream_.copy(packet + slots.size(), memory_->packet.get() + slots.size(), slots.size() * range.count(),
                 cudaMemcpyDeviceToHost);
    synchronize();
    for (std::size_t k = 0; k < slots.size(); ++k)
      std::copy_n(packet + slots.size() + k * range.count(), range.count(), &host(slots[k])[range.first]);
  }

  template <auto stage, class... Arguments>
  void map(Arguments... arguments) {
    run(map_kernel<stage, Arguments...>, used_, context_, arena_, used_, arguments...);
  }

  bool any(int flag) {
    stream_.zero(found_.get(), sizeof(int));
    run(any_kernel<int>, used_, arena_, used_, layout_.control.active, flag, found_.get());
    stream_.copy(found_on_host_.get(), found_.get(), 1, cudaMemcpyDeviceToHost);
    synchronize();
    return *found_on_host_ != 0;
  }

  // By rows C = A B, so by columns C' = B'A'.
  void multiply(Square c, Square a, Square b, Form form) {
    const int m = c.order;
    stage(m * m, buffer(0), whole(a));
    stage(m * m, buffer(1), whole(b));
    gemm({buffer(1), b.transposed}, {buffer(0), a.transposed}, m, m, m, buffer(2));
    if (form == Form::symmetric) return unstage(m * m, buffer(2), WriteSymmetric{c});
    unstage(m * m, buffer(2), WritePlain{whole(c), layout_.control.active});
  }

  void cholesky(Square A, int flag) {
    stage_screened(A);
    factor(buffer(0), A.order);
    unstage(A.order * A.order, buffer(0), WriteFactor{A, outcome(), flag});
  }

  void eigendecompose(Square A, int eigenvalues, double /*accuracy*/ = 0) {
    solve_eigenproblem(A, true, eigenvalues, -1);
    unstage(A.order * A.order, buffer(0), WritePlain{whole(A), layout_.control.active});
  }

  /// The eigenvalues themselves are the tridiagonal form.
  void tridiagonalize(Square A, int diagonal, int off) { solve_eigenproblem(A, false, diagonal, off); }

  void solve_rows(Square R, Square X) {
    stage(R.order * R.order, buffer(0), whole(R));
    solve(buffer(0), R.order, CUBLAS_OP_T, whole(X), R.order, {whole(X), layout_.control.active});
  }

  // Two wide products serve all features, with no stride of 0: [A_0; A_1; ...] P, then P' times that as m
  // rows.
  void scale_features(const FeatureScaling& job) {
    const Tables& tables = layout_.tables;
    const int m = tables.order;
    const int count = tables.feature_count + 1;
    stage(m * m, buffer(0), whole(job.basis));
    stage(count * m * m, buffer(1), ReadFeatures{tables.feature_values, count - 1, job.gradient, m});
    gemm({buffer(1), true}, {buffer(0), false}, count * m, m, m, buffer(2));
    gemm({buffer(0), true}, {buffer(2), false}, m, count * m, m, buffer(1));
    unstage(count * m * m, buffer(1), WriteScaledFeatures{job.Z, job.entry_scale, m, count, job.height});
  }

  void take_hessian(const Hessian& /*hessian*/) {}

  /// All slots are factored again. Those that were done get the same factor.
  void factor_hessian(const Hessian& hessian) {
    const int n = layout_.tables.n;
    screen({hessian.added, hessian.B + triangle(n)});
    stage(n * n, memory_->factors.get(), ReadHessian{hessian.B, hessian.added, n, memory_->usable.get()});
    factor(memory_->factors.get(), n);
    unstage(1, memory_->factors.get(), WriteFailure{outcome(), hessian.failed});
  }

  void solve_forward(const Vectors& b) {
    const ReadPlain vectors{b.first, layout_.tables.n, b.stride};
    solve(memory_->factors.get(), layout_.tables.n, CUBLAS_OP_N, vectors, b.count, {vectors, b.needed});
  }

  void solve_backward(int b, int x, int flag) {
    const int n = layout_.tables.n;
    solve(memory_->factors.get(), n, CUBLAS_OP_T, {b, n, n}, 1, {{x, n, n}, flag});
  }

  /// The libraries' operations, padding included.
  double take_flops() { return std::exchange(flops_, 0); }

 private:
  struct Operand {
    const double* matrices;
    bool transposed;
  };

  static ReadPlain whole(Square square) { return {square.at, square.order, square.order}; }
  double* buffer(int k) { return memory_->buffers.at(k).get(); }
  [[nodiscard]] Outcome outcome() const { return {memory_->usable.get(), memory_->info.get()}; }

  void synchronize() {
    stream_.synchronize();
    pinned_used_ = 0;
  }

  /// A part of the pinned buffer that no queued copy reads, with the list of slots in it.
  double* open_packet(Slots slots, Range range) {
    const std::size_t size = slots.size() * (range.count() + 1);
    if (pinned_used_ + size > memory_->sizes.packet * memory_->slots) synchronize();
    double* packet = memory_->pinned.get() + std::exchange(pinned_used_, pinned_used_ + size);
    std::copy(slots.begin(), slots.end(), packet);
    return packet;
  }

  template <class... Parameters>
  void run(void (*kernel)(Parameters...), std::ptrdiff_t threads,
           std::type_identity_t<Parameters>... arguments) {
    check(launch(kernel, blocks_for(threads, block_threads), block_threads, stream_.get(), arguments...),
          "a kernel launch");
  }

  template <class Kernel, class Buffer, class Access>
  void run_tiles(Kernel kernel, int entries, Buffer* staged, Access access) {
    const dim3 grid(blocks_for(used_, warp) * blocks_for(entries, warp));
    check(
        launch(kernel, grid, dim3(warp, staging_rows), stream_.get(), arena_, used_, entries, staged, access),
        "a kernel launch");
  }

  template <class Read>
  void stage(int entries, double* out, Read read) {
    run_tiles(stage_kernel<Read>, entries, out, read);
  }

  template <class Write>
  void unstage(int entries, const double* in, Write write) {
    run_tiles(unstage_kernel<Write>, entries, in, write);
  }

  void screen(Range range) {
    run(screen_kernel<int>, used_, arena_, used_, layout_.control.active, range, memory_->usable.get());
  }

  void stage_screened(Square A) {
    screen({A.at, A.at + A.order * A.order});
    stage(A.order * A.order, buffer(0), ReadScreened{A, memory_->usable.get()});
  }

  double** pointers(int k, double* first, int stride) {
    run(pointers_kernel<double>, used_, first, stride, used_, memory_->pointers.at(k).get());
    return memory_->pointers.at(k).get();
  }

  void gemm(Operand a, Operand b, int rows, int columns, int inner, double* c) {
    const double one = 1;
    const double zero = 0;
    const auto operation = [](Operand operand) { return operand.transposed ? CUBLAS_OP_T : CUBLAS_OP_N; };
    check(cublasDgemmStridedBatched(stream_.blas(), operation(a), operation(b), rows, columns, inner, &one,
                                    a.matrices, a.transposed ? inner : rows, 1LL * rows * inner, b.matrices,
                                    b.transposed ? columns : inner, 1LL * inner * columns, &zero, c, rows,
                                    1LL * rows * columns, used_),
          "cublasDgemmStridedBatched");
    flops_ += 2.0 * rows * columns * inner * used_;
  }

  void factor(double* matrices, int order) {
    check(cusolverDnDpotrfBatched(stream_.solver(), CUBLAS_FILL_MODE_LOWER, order,
                                  pointers(0, matrices, order * order), order, memory_->info.get(), used_),
          "cusolverDnDpotrfBatched");
    flops_ += 1.0 * order * order * order / 3 * used_;
  }

  /// Solves with L or L' for `count` vectors.
  void solve(double* factors, int order, cublasOperation_t operation, ReadPlain from, int count,
             WritePlain to) {
    const double one = 1;
    stage(order * count, buffer(1), from);
    check(cublasDtrsmBatched(stream_.blas(), CUBLAS_SIDE_LEFT, CUBLAS_FILL_MODE_LOWER, operation,
                             CUBLAS_DIAG_NON_UNIT, order, count, &one, pointers(0, factors, order * order),
                             order, pointers(1, buffer(1), order * count), order, used_),
          "cublasDtrsmBatched");
    unstage(order * count, buffer(1), to);
    flops_ += 1.0 * order * order * count * used_;
  }

  void solve_eigenproblem(Square A, bool vectors, int eigenvalues, int zeros) {
    stage_screened(A);
    memory_->eigensolver.solve(stream_, vectors, A.order, used_, buffer(0), buffer(1), memory_->info.get());
    unstage(A.order, buffer(1), WriteEigenvalues{eigenvalues, zeros, outcome(), layout_.report.broken});
    flops_ += (vectors ? 9.0 : 4.0 / 3) * A.order * A.order * A.order * used_;
  }

  int card_;
  Stream stream_;
  DeviceTables tables_;
  const SlotLayout& layout_;
  StageContext context_;
  DeviceArray<int> found_;
  PinnedArray<int> found_on_host_;
  ThreadPool pool_;
  std::optional<BatchMemory> memory_;
  Arena arena_{};
  std::vector<double> mirror_;
  std::size_t pinned_used_ = 0;
  /// The slots that kernels and libraries work on.
  int used_ = 0;
  double flops_ = 0;
};

}  // namespace siplog::cuda
