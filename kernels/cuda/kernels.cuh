#pragma once

#include "batch/slot.hpp"

// The project's own kernels. The batch index is always in gridDim.x, which has no practical limit.
namespace siplog::cuda {

constexpr int block_threads = 64;
/// A staging block is a warp wide and this many warps high.
constexpr int staging_rows = 4;

SIPLOG_STAGE int blocks_for(std::ptrdiff_t count, int width) {
  return static_cast<int>((count + width - 1) / width);
}

/// What every stage may read, with the tables in the device's memory.
struct StageContext {
  Tables tables;
  Control control;
  double mu;
};

/// Runs a stage with one thread for each occupied slot. The Lyapunov solves, the search over T, the small QR
/// and all elementwise work are instances of this kernel.
template <auto stage, class... Arguments>
__global__ void __launch_bounds__(block_threads, 1)
    map_kernel(const __grid_constant__ StageContext context, Arena arena, int slots, Arguments... arguments) {
  const int slot = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (slot >= slots) return;
  const Slot own{context.tables, context.control, context.mu, arena.row(slot), nullptr, nullptr};
  if (own.active()) stage(own, own.bind(arguments)...);
}

/// Writes `entries` numbers of each slot next to each other, as the libraries want them.
/// A tile in shared memory keeps both the reads and the writes coalesced.
template <class Read>
__global__ void stage_kernel(Arena arena, int slots, int entries, double* out, Read read) {
  __shared__ double tile[warp][warp + 1];
  const int across = static_cast<int>(threadIdx.x);
  const int first_slot = static_cast<int>(blockIdx.x) / blocks_for(entries, warp) * warp;
  const int first_entry = static_cast<int>(blockIdx.x) % blocks_for(entries, warp) * warp;
  for (int k = static_cast<int>(threadIdx.y); k < warp; k += staging_rows) {
    const int slot = first_slot + across;
    if (slot < slots && first_entry + k < entries)
      tile[k][across] = read(arena.row(slot), slot, first_entry + k);
  }
  __syncthreads();
  for (int k = static_cast<int>(threadIdx.y); k < warp; k += staging_rows) {
    const int entry = first_entry + across;
    if (first_slot + k < slots && entry < entries)
      out[std::ptrdiff_t{first_slot + k} * entries + entry] = tile[across][k];
  }
}

/// The way back.
template <class Write>
__global__ void unstage_kernel(Arena arena, int slots, int entries, const double* in, Write write) {
  __shared__ double tile[warp][warp + 1];
  const int across = static_cast<int>(threadIdx.x);
  const int first_slot = static_cast<int>(blockIdx.x) / blocks_for(entries, warp) * warp;
  const int first_entry = static_cast<int>(blockIdx.x) % blocks_for(entries, warp) * warp;
  for (int k = static_cast<int>(threadIdx.y); k < warp; k += staging_rows) {
    const int entry = first_entry + across;
    if (first_slot + k < slots && entry < entries)
      tile[across][k] = in[std::ptrdiff_t{first_slot + k} * entries + entry];
  }
  __syncthreads();
  for (int k = static_cast<int>(threadIdx.y); k < warp; k += staging_rows) {
    const int slot = first_slot + across;
    if (slot < slots && first_entry + k < entries)
      write(arena.row(slot), slot, first_entry + k, tile[k][across]);
  }
}

/// usable[slot] = the slot is occupied, and the numbers in the range are finite.
template <class Flag>
__global__ void screen_kernel(Arena arena, int slots, int active, Range range, Flag* usable) {
  const int slot = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (slot >= slots) return;
  const Row row = arena.row(slot);
  usable[slot] =
      row[active] > 0 && is_finite(dot(row + range.first, row + range.first, range.count())) ? 1 : 0;
}

template <class Item>
__global__ void pointers_kernel(Item* first, std::ptrdiff_t stride, int count, Item** pointers) {
  const int k = static_cast<int>(blockIdx.x * blockDim.x + threadIdx.x);
  if (k < count) pointers[k] = first + k * stride;
}

/// Sets *found if the flag is set in any occupied slot.
template <class Flag>
__global__ void any_kernel(Arena arena, int slots, int active, int flag, Flag* found) {
  __shared__ bool seen[block_threads];
  const int own = static_cast<int>(threadIdx.x);
  const int slot = static_cast<int>(blockIdx.x) * block_threads + own;
  seen[own] = slot < slots && arena.row(slot)[active] > 0 && arena.row(slot)[flag] > 0;
  for (int half = block_threads / 2; half > 0; half /= 2) {
    __syncthreads();
    if (own < half) seen[own] = seen[own] || seen[own + half];
  }
  if (own == 0 && seen[0]) *found = 1;
}

/// Moves a range of the listed slots into or out of a packet, which holds the list and then the numbers.
template <bool into_packet>
__global__ void packet_kernel(Arena arena, int listed, Range range, double* packet) {
  const std::ptrdiff_t k = std::ptrdiff_t{blockIdx.x} * blockDim.x + threadIdx.x;
  if (k >= std::ptrdiff_t{listed} * range.count()) return;
  double& in_slot = arena.row(
      static_cast<int>(packet[k / range.count()]))[range.first + static_cast<int>(k % range.count())];
  if (into_packet) {
    packet[listed + k] = in_slot;
  } else {
    in_slot = packet[listed + k];
  }
}

}  // namespace siplog::cuda
