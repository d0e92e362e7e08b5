#pragma once

#include <optional>

#include "cuda/library_primitives.cuh"
#include "cuda/lsiplog_draws.cuh"
#include "cuda/module.hpp"
#include "lanes/primitives.hpp"

namespace siplog::cuda {

/// A batch that lives on a GPU, with one stream. At small orders each thread runs the primitives for its own
/// instance, and at larger ones they go to the libraries.
class CudaDevice final : public CudaSlots {
 public:
  CudaDevice(const TableStorage& storage, SlotLayout& layout, const GpuOptions& options, std::int64_t tasks)
      : CudaSlots(options),
        storage_(storage),
        layout_(layout),
        threads_(*this, layout, suits_threads(layout.tables) && !layout.tables.reduced),
        code_(upload(storage.code)),
        integers_(upload(storage.integers)),
        reals_(upload(storage.reals)),
        rows_(upload(storage.rows)),
        blocks_(upload(storage.blocks)),
        context_{layout.tables, layout.control, layout.mu} {
    context_.tables.code = code_.get();
    context_.tables.integers = integers_.get();
    context_.tables.reals = reals_.get();
    context_.tables.rows = rows_.get();
    context_.tables.blocks = blocks_.get();
    if (!suits_threads(layout.tables)) libraries_.emplace(*this, layout);
    if (layout.tables.absolute && layout.tables.reduced)
      draw_work_ = layout.take(draw_work(layout.tables.order));
    if (!layout.lockstep.start || !layout.lockstep.stopping_test)
      tasks = std::min(tasks, most_host_numbers / (layout.tables.temporaries + layout.tables.record.size));
    Shape shape{.size = layout.size(), .negative = layout.tables.temporaries};
    if (libraries_) shape = {shape.size, shape.negative, libraries_->extra_size(), 1};
    allocate(shape, tasks, [&](int count) {
      if (libraries_) libraries_->allocate(storage.blocks, count);
    });
  }

  ~CudaDevice() override { drain(); }

  template <auto stage, class... Arguments>
  void map(Arguments... arguments) {
    run(map_kernel<stage, Arguments...>, in_focus(), context_, focus(), arguments...);
  }

  void draw(const LsiplogStream& drawn) override {
    if (!record_) {
      const std::vector<RecordEntry> entries = record_entries(storage_);
      record_ = upload(entries);
      record_size_ = static_cast<int>(entries.size());
    }
    run(draw_kernel<DrawJob>, in_focus(), focus(),
        {drawn, record_.get(), record_size_, layout_.orders.number, layout_.answer.fingerprint, draw_work_});
  }

  void multiply(Square c, Square a, Square b, Form form) {
    with([&](auto& own) { own.multiply(c, a, b, form); });
  }
  void cholesky(Square A, int flag) {
    with([&](auto& own) { own.cholesky(A, flag); });
  }
  void eigendecompose(Square A, int eigenvalues, double accuracy = 0) {
    with([&](auto& own) { own.eigendecompose(A, eigenvalues, accuracy); });
  }
  void tridiagonalize(Square A, int diagonal, int off) {
    with([&](auto& own) { own.tridiagonalize(A, diagonal, off); });
  }
  void solve_rows(Square R, Square X) {
    with([&](auto& own) { own.solve_rows(R, X); });
  }
  void scale_features(const FeatureScaling& job) {
    with([&](auto& own) { own.scale_features(job); });
  }
  void take_hessian(const Hessian& /*hessian*/) {}
  void factor_hessian(const Hessian& hessian) {
    with([&](auto& own) { own.factor_hessian(hessian); });
  }
  void solve_forward(const Vectors& b) {
    with([&](auto& own) { own.solve_forward(b); });
  }
  void solve_backward(int b, int x, int flag) {
    with([&](auto& own) { own.solve_backward(b, x, flag); });
  }
  double take_flops() { return libraries_ ? libraries_->take_flops() : threads_.take_flops(); }

 private:
  /// For the host's copies of the records, where it keeps them.
  static constexpr std::int64_t most_host_numbers = std::int64_t{1} << 26U;

  /// Past these orders, a thread's matrices no longer stay in the caches.
  static bool suits_threads(const Tables& tables) {
    return tables.largest_order <= 16 && (tables.reduced || tables.n <= 64);
  }

  /// The copy has left pageable memory by the time that the call returns.
  template <class Item>
  DeviceArray<Item> upload(const std::vector<Item>& items) const {
    DeviceArray<Item> array = device_array<Item>(items.size());
    stream().copy(array.get(), items.data(), items.size(), cudaMemcpyHostToDevice);
    return array;
  }

  template <class Call>
  void with(Call call) {
    libraries_ ? call(*libraries_) : call(threads_);
  }

  const TableStorage& storage_;
  const SlotLayout& layout_;
  LanePrimitives<CudaDevice> threads_;
  std::optional<LibraryPrimitives> libraries_;
  DeviceArray<Instruction> code_;
  DeviceArray<int> integers_;
  DeviceArray<double> reals_;
  DeviceArray<RowTable> rows_;
  DeviceArray<BlockTable> blocks_;
  StageContext context_;
  DeviceArray<RecordEntry> record_;
  int record_size_ = 0;
  Offset draw_work_;
};

}  // namespace siplog::cuda
