#pragma once

#include "emulator.hpp"

// What the emulator's parts share.
namespace emulator {

/// Every entry point holds one. They take turns, and their time is not the host's.
class Call {
 public:
  Call();
  Call(const Call&) = delete;
  Call& operator=(const Call&) = delete;
  Call(Call&&) = delete;
  Call& operator=(Call&&) = delete;
  ~Call();

 private:
  double start_;
};

/// Records a broken contract unless `holds`, and returns that.
bool require(bool holds, const char* contract);
/// Whether the bytes lie inside one device allocation.
bool on_device(const void* pointer, std::size_t bytes);
/// Holds the work back until the stream is synchronised.
void enqueue(cudaStream_t stream, std::function<void()> work);

}  // namespace emulator
