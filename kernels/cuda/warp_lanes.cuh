#pragma once

// The number type at large orders: each slot is in one piece, and a warp may share its work.

#include "algebra/one_lane.hpp"
#include "algebra/strided.hpp"
#include "cuda/warp.cuh"

#define SIPLOG_HAS_TEAMS

namespace siplog::SIPLOG_TARGET {

constexpr bool many_registers = true;
constexpr int register_tile = 0;
constexpr int interleaved = 1;

using Row = double*;
using ConstRow = const double*;

SIPLOG_STAGE Strided lane(Row row, int /*which*/) { return {row}; }

/// One thread, or a block of one warp with its shared memory. algebra/team.hpp says what the members mean.
class TeamMembers {
 public:
  static constexpr bool may_be_several = true;

  TeamMembers() = default;
  SIPLOG_STAGE TeamMembers(double* shared, int shared_numbers)
      : size_(warp), shared_numbers_(shared_numbers), shared_(shared) {}

  [[nodiscard]] SIPLOG_STAGE int size() const { return size_; }

// nvcc's pass for the host never runs these.
#if defined(__CUDACC__) && !defined(__CUDA_ARCH__)
  [[nodiscard]] SIPLOG_STAGE int rank() const { return 0; }
  SIPLOG_STAGE void sync() const {}
  [[nodiscard]] SIPLOG_STAGE double of_member(double value, int /*rank*/) const { return value; }
#else
  [[nodiscard]] SIPLOG_STAGE int rank() const { return size_ > 1 ? static_cast<int>(threadIdx.x) : 0; }
  SIPLOG_STAGE void sync() const {
    if (size_ > 1) __syncwarp();
  }
  [[nodiscard]] SIPLOG_STAGE double of_member(double value, int rank) const {
    return size_ > 1 ? __shfl_sync(~0U, value, rank) : value;
  }
#endif

  [[nodiscard]] SIPLOG_STAGE Row work_space(int first, int count, Row otherwise) const {
    return size_ > 1 && first + count <= shared_numbers_ ? shared_ + first : otherwise;
  }

  template <class Action>
  SIPLOG_INLINED_STAGE void separately(Action action) const {
    const int size = size_;
    size_ = 1;
    action();
    size_ = size;
  }

 private:
  mutable int size_ = 1;
  int shared_numbers_ = 0;
  double* shared_ = nullptr;
};

/// A kernel is not interrupted.
SIPLOG_STAGE void checkpoint_at_order(int /*order*/) {}

}  // namespace siplog::SIPLOG_TARGET
