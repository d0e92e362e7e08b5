#pragma once

// The number type of a CUDA thread: one instance.
#include <cuda_runtime.h>

#include "algebra/one_lane.hpp"
#include "algebra/strided.hpp"

namespace siplog::cuda {

constexpr bool many_registers = true;
constexpr int warp = 32;

/// At small orders a warp's instances are interleaved, so that its loads and stores coalesce, and the stride
/// is a warp. For the libraries it is 1.
struct ConstRow {
  const double* at = nullptr;
  int stride = 1;

  SIPLOG_STAGE const double& operator[](int i) const { return at[std::ptrdiff_t{i} * stride]; }
  SIPLOG_STAGE ConstRow operator+(int offset) const { return {&(*this)[offset], stride}; }
};

struct Row {
  double* at = nullptr;
  int stride = 1;

  SIPLOG_STAGE double& operator[](int i) const { return at[std::ptrdiff_t{i} * stride]; }
  SIPLOG_STAGE Row operator+(int offset) const { return {&(*this)[offset], stride}; }
  // NOLINTNEXTLINE(google-explicit-constructor): as a pointer converts to one to const.
  SIPLOG_STAGE operator ConstRow() const { return {at, stride}; }
};

SIPLOG_STAGE Strided lane(Row row, int /*which*/) { return {row.at, row.stride}; }
/// A kernel is not interrupted.
SIPLOG_STAGE void checkpoint() {}
SIPLOG_STAGE void checkpoint_at_order(int /*order*/) {}

}  // namespace siplog::cuda
