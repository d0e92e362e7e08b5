#pragma once

#include <array>

#include "batch/slot_layout.hpp"
#include "cuda/eigensolver.cuh"
#include "cuda/lanes.cuh"
#include "model/model.hpp"

namespace siplog::cuda {

/// A model's tables on the device.
class DeviceTables {
 public:
  DeviceTables(const Model& model, const Stream& stream)
      : code_(upload(model.code, stream)),
        integers_(upload(model.integers, stream)),
        reals_(upload(model.reals, stream)),
        rows_(upload(model.rows, stream)),
        blocks_(upload(model.blocks, stream)) {
    stream.synchronize();
  }

  /// The same tables, pointing at these arrays.
  [[nodiscard]] Tables localised(Tables tables) const {
    tables.code = code_.get();
    tables.integers = integers_.get();
    tables.reals = reals_.get();
    tables.rows = rows_.get();
    tables.blocks = blocks_.get();
    return tables;
  }

 private:
  template <class Item>
  static DeviceArray<Item> upload(const std::vector<Item>& items, const Stream& stream) {
    DeviceArray<Item> array = device_array<Item>(items.size());
    stream.copy(array.get(), items.data(), items.size(), cudaMemcpyHostToDevice);
    return array;
  }

  DeviceArray<Instruction> code_;
  DeviceArray<int> integers_;
  DeviceArray<double> reals_;
  DeviceArray<RowTable> rows_;
  DeviceArray<BlockTable> blocks_;
};

/// Everything whose size grows with the batch.
struct BatchMemory {
  /// Numbers for one slot: in the first buffer, in each of the other two, in the factor of B, and in a
  /// packet.
  struct Sizes {
    explicit Sizes(const SlotLayout& layout)
        : square(std::size_t{1} * layout.tables.largest_order * layout.tables.largest_order),
          wide(std::max(square, layout.tables.reduced
                                    ? square * (layout.qp.dimension + 1)
                                    : std::size_t{1} * layout.tables.n * layout.packet.requests.capacity)),
          factor(layout.tables.reduced ? 0 : std::size_t{1} * layout.tables.n * layout.tables.n),
          packet(layout.host_end - layout.tables.record.first + 1),
          total(layout.size() + square + 2 * wide + factor + packet + 4) {}

    std::size_t square;
    std::size_t wide;
    std::size_t factor;
    std::size_t packet;
    std::size_t total;
  };

  BatchMemory(const Model& model, const SlotLayout& layout, const Stream& stream, int count)
      : slots(count),
        sizes(layout),
        arena_size(static_cast<std::size_t>((count + warp - 1) / warp) * warp * layout.size()),
        arena(device_array<double>(arena_size)),
        buffers{device_array<double>(sizes.square * count), device_array<double>(sizes.wide * count),
                device_array<double>(sizes.wide * count)},
        factors(device_array<double>(sizes.factor * count)),
        pointers{device_array<double*>(count), device_array<double*>(count)},
        usable(device_array<int>(count)),
        info(device_array<int>(count)),
        packet(device_array<double>(sizes.packet * count)),
        pinned(pinned_array<double>(sizes.packet * count)) {
    for (const BlockTable& block : model.blocks)
      eigensolver.prepare(stream, block.order, count, buffers[0].get(), buffers[1].get());
    stream.zero(arena.get(), arena_size * sizeof(double));
  }

  int slots;
  Sizes sizes;
  std::size_t arena_size;
  DeviceArray<double> arena;
  /// Matrices as the libraries want them.
  std::array<DeviceArray<double>, 3> buffers;
  DeviceArray<double> factors;
  std::array<DeviceArray<double*>, 2> pointers;
  DeviceArray<int> usable;
  DeviceArray<int> info;
  /// What crosses the bus, on either side.
  DeviceArray<double> packet;
  PinnedArray<double> pinned;
  Eigensolver eigensolver;
};

}  // namespace siplog::cuda
