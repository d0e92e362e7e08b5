#pragma once

// The number type of a CUDA thread: one instance. A warp's instances are interleaved in memory, so its
// loads and stores coalesce.
#include <cuda_runtime.h>

#include "model/strided.hpp"

#define SIPLOG_STAGE SIPLOG_ANYWHERE inline
#define SIPLOG_SHARED_STAGE SIPLOG_ANYWHERE inline

#define SIPLOG_UNROLL

namespace siplog::cuda {

constexpr int lane_count = 1;
constexpr int warp = 32;

using Real = double;
using Mask = bool;

struct Row {
  double* at;

  SIPLOG_STAGE double& operator[](int i) const { return at[std::ptrdiff_t{i} * warp]; }
  SIPLOG_STAGE Row operator+(int offset) const { return {at + std::ptrdiff_t{offset} * warp}; }
};

struct ConstRow {
  const double* at;

  SIPLOG_STAGE explicit ConstRow(const double* first = nullptr) : at(first) {}
  // NOLINTNEXTLINE(google-explicit-constructor): as a pointer converts to one to const.
  SIPLOG_STAGE ConstRow(Row row) : at(row.at) {}

  SIPLOG_STAGE const double& operator[](int i) const { return at[std::ptrdiff_t{i} * warp]; }
  SIPLOG_STAGE ConstRow operator+(int offset) const { return ConstRow(at + std::ptrdiff_t{offset} * warp); }
};

/// The memory of all slots.
struct Arena {
  /// Offset 0 of slot 0.
  double* origin;
  /// The numbers in one slot.
  int size;

  [[nodiscard]] SIPLOG_STAGE Row row(int slot) const {
    return {origin + std::ptrdiff_t{slot / warp} * warp * size + slot % warp};
  }
};

SIPLOG_STAGE double splat(double value) { return value; }
SIPLOG_STAGE double in_register(double value) { return value; }
SIPLOG_STAGE double lane(double value, int /*which*/) { return value; }
SIPLOG_STAGE Strided lane(Row row, int /*which*/) { return {row.at, warp}; }
SIPLOG_STAGE bool any(bool mask) { return mask; }
SIPLOG_STAGE double abs(double x) { return std::fabs(x); }
SIPLOG_STAGE double sqrt(double x) { return std::sqrt(x); }
SIPLOG_STAGE double inverse_sqrt(double x) { return 1 / std::sqrt(x); }

template <class Visit>
SIPLOG_STAGE void for_each_lane(bool mask, Visit visit) {
  if (mask) visit(0);
}

}  // namespace siplog::cuda
