#pragma once

// The number type for one instance at a time: in a CUDA thread, or on the host.
#include <bit>
#include <cmath>
#include <cstdint>

#include "support/anywhere.hpp"

#define SIPLOG_STAGE SIPLOG_ANYWHERE inline
#define SIPLOG_INLINED_STAGE SIPLOG_ANYWHERE inline
#define SIPLOG_SHARED_STAGE SIPLOG_ANYWHERE inline

#ifdef __CUDA_ARCH__
#define SIPLOG_UNROLL _Pragma("unroll")
#else
#define SIPLOG_UNROLL
#endif

namespace siplog::SIPLOG_TARGET {

constexpr int lane_count = 1;

using Real = double;
using Mask = bool;

SIPLOG_STAGE double splat(double value) { return value; }
SIPLOG_STAGE double in_register(double value) { return value; }
SIPLOG_STAGE double lane(double value, int /*which*/) { return value; }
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

/// Two floats, in the room of one double.
struct FloatPair {
  float first, second;

  SIPLOG_STAGE FloatPair operator*(FloatPair other) const {
    return {first * other.first, second * other.second};
  }
  SIPLOG_STAGE void operator+=(FloatPair other) { *this = {first + other.first, second + other.second}; }
};

SIPLOG_STAGE FloatPair pair_of(double first, double second) {
  return {static_cast<float>(first), static_cast<float>(second)};
}
template <int which>
SIPLOG_STAGE double part_of(FloatPair pair) {
  return which == 0 ? pair.first : pair.second;
}

template <class Function>
SIPLOG_STAGE double each_lane(double a, double b, Function function) {
  return function(a, b);
}

template <class Visit>
SIPLOG_STAGE void for_each_lane(bool mask, Visit visit) {
  if (mask) visit(0);
}

}  // namespace siplog::SIPLOG_TARGET
