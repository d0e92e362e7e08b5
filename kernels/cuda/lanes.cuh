#pragma once

// The number type of a CUDA thread: one instance.
#include <cuda_runtime.h>

#include <bit>
#include <cstdint>

#include "model/strided.hpp"

#define SIPLOG_STAGE SIPLOG_ANYWHERE inline
#define SIPLOG_INLINED_STAGE SIPLOG_ANYWHERE inline
#define SIPLOG_SHARED_STAGE SIPLOG_ANYWHERE inline

#ifdef __CUDA_ARCH__
#define SIPLOG_UNROLL _Pragma("unroll")
#else
#define SIPLOG_UNROLL
#endif

namespace siplog::cuda {

constexpr int lane_count = 1;
constexpr bool many_registers = true;
constexpr int warp = 32;

using Real = double;
using Mask = bool;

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

SIPLOG_STAGE double splat(double value) { return value; }
SIPLOG_STAGE double in_register(double value) { return value; }
SIPLOG_STAGE double lane(double value, int /*which*/) { return value; }
SIPLOG_STAGE Strided lane(Row row, int /*which*/) { return {row.at, row.stride}; }
SIPLOG_STAGE bool any(bool mask) { return mask; }
SIPLOG_STAGE double abs(double x) { return std::fabs(x); }
SIPLOG_STAGE double sqrt(double x) { return std::sqrt(x); }
SIPLOG_STAGE double inverse_sqrt(double x) { return 1 / std::sqrt(x); }
SIPLOG_STAGE double log(double x) { return std::log(x); }
SIPLOG_STAGE bool has_bit(double whole, int bit) {
  return ((static_cast<std::uint32_t>(whole) >> bit) & 1U) != 0;
}
SIPLOG_STAGE double exponent(double x) {
  return static_cast<int>(std::bit_cast<std::uint64_t>(x) >> 52U & 0x7FFU) - 1023;
}
SIPLOG_STAGE double power_of_two(double whole) {
  return std::bit_cast<double>(static_cast<std::uint64_t>(static_cast<int>(whole) + 1023) << 52U);
}
SIPLOG_STAGE double look_up(const double* table, double index) { return table[static_cast<int>(index)]; }
/// A kernel is not interrupted.
SIPLOG_STAGE void checkpoint_at_order(int /*order*/) {}

/// Inlined at each place that runs a program, the elementary functions would be most of the module.
#ifdef __CUDA_ARCH__
__noinline__
#endif
    SIPLOG_STAGE double
    evaluate_lanes(Op op, double a, double b) {
  return siplog::evaluate(op, a, b);
}

template <class Visit>
SIPLOG_STAGE void for_each_lane(bool mask, Visit visit) {
  if (mask) visit(0);
}

}  // namespace siplog::cuda
