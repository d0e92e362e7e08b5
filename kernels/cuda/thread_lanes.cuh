#pragma once

// The number type at small orders: a thread for each instance.

#include "algebra/one_lane.hpp"
#include "algebra/strided.hpp"
#include "cuda/warp.cuh"

namespace siplog::SIPLOG_TARGET {

constexpr bool many_registers = true;
/// The order of the largest symmetric matrix that a thread's registers hold, beside the work on it.
constexpr int register_tile = 10;
/// A warp's slots are interleaved, so that its loads and stores coalesce.
constexpr int interleaved = warp;

struct ConstRow {
  const double* at = nullptr;

  SIPLOG_STAGE const double& operator[](int i) const { return at[std::ptrdiff_t{i} * interleaved]; }
  SIPLOG_STAGE ConstRow operator+(int offset) const { return {&(*this)[offset]}; }
};

struct Row {
  double* at = nullptr;

  SIPLOG_STAGE double& operator[](int i) const { return at[std::ptrdiff_t{i} * interleaved]; }
  SIPLOG_STAGE Row operator+(int offset) const { return {&(*this)[offset]}; }
  // NOLINTNEXTLINE(google-explicit-constructor): as a pointer converts to one to const.
  SIPLOG_STAGE operator ConstRow() const { return {at}; }
};

SIPLOG_STAGE Strided lane(Row row, int /*which*/) { return {row.at, interleaved}; }

/// A kernel is not interrupted.
SIPLOG_STAGE void checkpoint() {}
SIPLOG_STAGE void checkpoint_at_order(int /*order*/) {}

}  // namespace siplog::SIPLOG_TARGET
