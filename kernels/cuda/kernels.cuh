#pragma once

#include "device/slot.hpp"

// The kernels that every batch needs. The batch index is always in gridDim.x, which has no practical limit.
namespace siplog::cuda {

constexpr int block_threads = 64;

SIPLOG_STAGE int blocks_for(std::ptrdiff_t count, int width) {
  return static_cast<int>((count + width - 1) / width);
}

__device__ inline std::ptrdiff_t thread_number() {
  return std::ptrdiff_t{blockIdx.x} * blockDim.x + threadIdx.x;
}

/// The slots that a kernel works on. Only these take threads, so stragglers are compacted without moving.
struct Focus {
  /// Offset 0 of slot 0, the numbers in a slot, and how many slots are interleaved.
  double* origin;
  int size;
  int stride;
  const int* slots;
  int count;

  [[nodiscard]] SIPLOG_STAGE Row row(std::ptrdiff_t k) const {
    const int slot = slots[k];
    const int place = slot & (stride - 1);
    return {origin + std::ptrdiff_t{slot - place} * size + place, stride};
  }
};

/// What every stage may read, with the tables in the device's memory.
struct StageContext {
  Tables tables;
  Control control;
  double mu;
};

/// Runs a stage with one thread for each slot.
template <auto stage, class... Arguments>
__global__ void __launch_bounds__(block_threads, 1)
    map_kernel(const __grid_constant__ StageContext context, Focus focus, Arguments... arguments) {
  if (thread_number() >= focus.count) return;
  const Slot own{{context.tables, focus.row(thread_number()), nullptr}, context.control, context.mu};
  if (own.active()) stage(own, own.bind(arguments)...);
}

/// Numbers of some slots, from the offset `first` on, one slot after another.
struct Packet {
  /// Each thread moves this many.
  static constexpr int part = 32;

  double* numbers;
  int first;
  /// The most of any slot. If they differ, `starts` says where each slot's are, and where the last one's end.
  int length;
  const int* starts;

  [[nodiscard]] std::ptrdiff_t threads(int slots) const {
    return std::ptrdiff_t{slots} * blocks_for(length, part);
  }
};

template <bool into_packet>
__global__ void packet_kernel(Focus focus, Packet packet) {
  const int k = static_cast<int>(thread_number() % focus.count);
  const int first = static_cast<int>(thread_number() / focus.count) * Packet::part;
  const int start = packet.starts == nullptr ? k * packet.length : packet.starts[k];
  const int length = packet.starts == nullptr ? packet.length : packet.starts[k + 1] - start;
  const Row row = focus.row(k) + packet.first;
  for (int i = first; i < length && i < first + Packet::part; ++i) {
    if (into_packet) packet.numbers[start + i] = row[i];
    if (!into_packet) row[i] = packet.numbers[start + i];
  }
}

}  // namespace siplog::cuda
