#pragma once

#include <mutex>

#include "emulator.hpp"

// What the emulator's parts share.
namespace emulator {

/// Held by every entry point, and while queued work runs.
std::recursive_mutex& mutex();

/// Records a broken contract unless `holds`, and returns that.
bool require(bool holds, const char* contract);
/// Whether the bytes lie inside one device allocation.
bool on_device(const void* pointer, std::size_t bytes);
/// Holds the work back until the stream is synchronised.
void enqueue(cudaStream_t stream, std::function<void()> work);

/// Runs every thread of every block, as fibers.
void run_grid(dim3 grid, dim3 block, Order order, const std::function<void()>& thread);

}  // namespace emulator
