#pragma once

#include <optional>

#include "cuda/lsiplog_draws.cuh"
#include "cuda/module.hpp"
#include "cuda/stage_kernels.cuh"

namespace siplog::SIPLOG_TARGET {

/// The loop's batch on a GPU, with one stream. Each mapping adds its primitives.
class CudaDevice : public CudaSlots {
 public:
  CudaDevice(const TableStorage& storage, SlotLayout& layout, const GpuOptions& options)
      : CudaSlots(options),
        storage_(storage),
        layout_(layout),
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

    if (layout.tables.absolute && layout.tables.reduced)
      draw_work_ = layout.take(draw_work(layout.tables.order));
  }

  ~CudaDevice() override { drain(); }

  template <auto stage, class... Arguments>
  void map(Arguments... arguments) {
    run(map_kernel<stage, Arguments...>, in_focus(), context_, focus(), arguments...);
  }

  template <auto stage, class... Arguments>
  void map_to_teams(Arguments... arguments) {
    run_by_teams(*this, team_kernel<stage, Arguments...>, context_, focus(), arguments...);
  }

  void draw(const LsiplogStream& drawn) override {
    if (!record_) constants_ = upload(record_.emplace(storage_).constants);
    const DrawJob job{drawn,
                      record_->matrices,
                      constants_.get(),
                      static_cast<int>(record_->constants.size()),
                      layout_.orders.number,
                      layout_.answer.fingerprint,
                      draw_work_};
    run_by_teams(*this, draw_kernel<DrawJob>, focus(), job);
    if (drawn.marked) run(fingerprint_kernel<DrawJob>, in_focus(), focus(), job);
  }

 protected:
  /// Once all arrays have been taken from the layout. The arguments after `tasks` are CudaSlots::allocate's.
  void allocate_for(std::int64_t tasks, std::size_t extra = 0,
                    const std::function<void(int)>& allocate_extra = {}) {
    const Tables& tables = layout_.tables;
    if (!layout_.lockstep.start || !layout_.lockstep.stopping_test)
      tasks = std::min(tasks, most_host_numbers / (tables.temporaries + tables.record.size));
    allocate(
        {layout_.size(), tables.temporaries, extra, interleaved, shared_numbers_for(tables.largest_order)},
        tasks, allocate_extra);
  }

 private:
  /// Two squares and a few vectors, up to the order at which a multiprocessor would hold too few teams.
  static int shared_numbers_for(int order) {
    constexpr int largest_order = 32;
    order = std::min(order, largest_order);
    return 2 * order * order + 4 * warp;
  }

  /// For the host's copies of the records, where it keeps them.
  static constexpr std::int64_t most_host_numbers = std::int64_t{1} << 26U;

  /// The copy has left pageable memory by the time that the call returns.
  template <class Item>
  DeviceArray<Item> upload(const std::vector<Item>& items) const {
    DeviceArray<Item> array = device_array<Item>(items.size());
    stream().copy(array.get(), items.data(), items.size(), cudaMemcpyHostToDevice);
    return array;
  }

  const TableStorage& storage_;
  const SlotLayout& layout_;

  DeviceArray<Instruction> code_;
  DeviceArray<int> integers_;
  DeviceArray<double> reals_;
  DeviceArray<RowTable> rows_;
  DeviceArray<BlockTable> blocks_;
  StageContext context_;
  std::optional<RecordPlan> record_;
  DeviceArray<RecordPlan::Constant> constants_;
  Offset draw_work_;
};

}  // namespace siplog::SIPLOG_TARGET
