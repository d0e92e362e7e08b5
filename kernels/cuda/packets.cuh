#pragma once

#include "algebra/strided.hpp"
#include "cuda/warp.cuh"

// How kernels find their slots, and how numbers get there. The batch index is always in gridDim.x, which has
// no practical limit.
namespace siplog::cuda {

constexpr int block_threads = 64;

SIPLOG_ANYWHERE inline int blocks_for(std::ptrdiff_t count, int width) {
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
  /// The numbers in the shared memory of a team.
  int shared;

  [[nodiscard]] SIPLOG_ANYWHERE Strided row(std::ptrdiff_t k) const {
    const int slot = slots[k];
    const int place = slot & (stride - 1);
    return {origin + std::ptrdiff_t{slot - place} * size + place, stride};
  }
};

/// Numbers of some slots, from the offset `first` on, one slot after another.
struct Packet {
  double* numbers;
  int first;
  /// The most of any slot. If they differ, `starts` says where each slot's are, and where the last one's end.
  int length;
  const int* starts;

  /// Neighbouring threads move a sector's numbers of one slot, and then of the next. That fills the sectors
  /// of the packet, and those of the slots whether or not they are interleaved.
  static constexpr int sector = 4;
  /// Each thread moves up to this many.
  static constexpr int part = 16;

  [[nodiscard]] SIPLOG_ANYWHERE int neighbours() const { return length < sector ? 1 : sector; }
  [[nodiscard]] std::ptrdiff_t threads(int slots) const {
    return std::ptrdiff_t{slots} * neighbours() * blocks_for(length, neighbours() * part);
  }
};

template <bool into_packet>
__global__ void packet_kernel(Focus focus, Packet packet) {
  const int step = packet.neighbours();
  const auto group = static_cast<int>(thread_number() / step);
  const int k = group % focus.count;
  const int first = group / focus.count * step * Packet::part + static_cast<int>(thread_number() % step);
  const int start = packet.starts == nullptr ? k * packet.length : packet.starts[k];
  const int length = packet.starts == nullptr ? packet.length : packet.starts[k + 1] - start;
  const Strided row = focus.row(k) + packet.first;
  for (int i = first; i < length && i < first + step * Packet::part; i += step) {
    if (into_packet) packet.numbers[start + i] = row[i];
    if (!into_packet) row[i] = packet.numbers[start + i];
  }
}

}  // namespace siplog::cuda
