#pragma once

// The number type of the CPU: one instance in each lane of a vector. This header is compiled once for each
// instruction set, in the namespace SIPLOG_TARGET.
#if defined(__SSE2__)
#include <immintrin.h>
#endif

#include <cstdint>

#include <cmath>

#include "algebra/strided.hpp"
#include "support/interruption.hpp"

#define SIPLOG_STAGE inline
#define SIPLOG_INLINED_STAGE [[gnu::always_inline]] inline
/// For code that several stages call: one copy rounds the same way for all of them.
#define SIPLOG_SHARED_STAGE [[gnu::noinline]] inline

/// Arrays that only unrolled loops index stay in registers.
#define SIPLOG_UNROLL _Pragma("GCC unroll 32")

namespace siplog::SIPLOG_TARGET {

#if defined(__AVX512F__)
constexpr int lane_count = 8;
/// How x86-64 names the vector form of a function of one double.
#define SIPLOG_VECTOR_ABI "_ZGVeN8v"
#elif defined(__AVX2__)
constexpr int lane_count = 4;
#define SIPLOG_VECTOR_ABI "_ZGVdN4v"
#else
constexpr int lane_count = 2;
#endif

/// Whether blocks of 25 sums fit in the registers, and not just of 12.
constexpr bool many_registers = lane_count == 8;
/// The order of the largest matrix that they hold whole.
constexpr int register_tile = 0;

using Real [[gnu::vector_size(8 * lane_count)]] = double;
using Mask = decltype(Real{} < Real{});
using Row = Real*;
using ConstRow = const Real*;

[[gnu::always_inline]] inline Real splat(double value) { return value - Real{}; }
/// Keeps the compiler from loading a value anew for each of its uses.
[[gnu::always_inline]] inline Real in_register(Real value) {
#if defined(__AVX2__)
  asm("" : "+v"(value));
#endif
  return value;
}
inline double lane(Real values, int which) { return values[which]; }
inline Strided lane(Row row, int which) { return {reinterpret_cast<double*>(row) + which, lane_count}; }

/// One bit for each lane that is set.
[[gnu::always_inline]] inline unsigned bits(Mask mask) {
#if defined(__AVX512F__)
  return _mm512_movepi64_mask(__builtin_bit_cast(__m512i, mask));
#elif defined(__AVX2__)
  return _mm256_movemask_pd(__builtin_bit_cast(__m256d, mask));
#else
  return (mask[0] & 1U) | (mask[1] & 2U);
#endif
}

[[gnu::always_inline]] inline bool any(Mask mask) { return bits(mask) != 0; }

template <class Visit>
void for_each_lane(Mask mask, Visit visit) {
  for (unsigned rest = bits(mask); rest != 0; rest &= rest - 1) visit(__builtin_ctz(rest));
}

[[gnu::always_inline]] inline Real abs(Real x) {
  return __builtin_bit_cast(Real, __builtin_bit_cast(Mask, x) & INT64_MAX);
}

inline Real sqrt(Real x) {
#if defined(__AVX512F__)
  return _mm512_maskz_sqrt_pd(0xFF, x);
#elif defined(__AVX2__)
  return _mm256_sqrt_pd(x);
#else
  return Real{std::sqrt(x[0]), std::sqrt(x[1])};
#endif
}

/// 1 / sqrt(x) for positive x, to a few units in the last place.
[[gnu::always_inline]] inline Real inverse_sqrt(Real x) {
#if defined(__AVX512F__)
  // One step of fourth order from 14 bits has half the latency of a root and a division.
  const Real guess = _mm512_maskz_rsqrt14_pd(0xFF, x);
  const Real error = 1 - (x * guess) * guess;
  return guess + (guess * error) * (0.5 + error * (0.375 + 0.3125 * error));
#else
  return 1 / sqrt(x);
#endif
}

/// Two floats for each lane, in the room of one double: the first of all lanes, and then the second.
using FloatPair [[gnu::vector_size(8 * lane_count)]] = float;
using Floats [[gnu::vector_size(4 * lane_count)]] = float;

[[gnu::always_inline]] inline Real widen(Floats floats) {
#if defined(__AVX512F__)
  return _mm512_maskz_cvtps_pd(0xFF, floats);
#elif defined(__AVX2__)
  return _mm256_cvtps_pd(floats);
#else
  return Real{floats[0], floats[1]};
#endif
}

[[gnu::always_inline]] inline FloatPair pair_of(Real first, Real second) {
  const Floats a = __builtin_convertvector(first, Floats);
  const Floats b = __builtin_convertvector(second, Floats);
#if defined(__AVX512F__)
  return __builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15);
#elif defined(__AVX2__)
  return __builtin_shufflevector(a, b, 0, 1, 2, 3, 4, 5, 6, 7);
#else
  return __builtin_shufflevector(a, b, 0, 1, 2, 3);
#endif
}

template <int which>
[[gnu::always_inline]] inline Real part_of(FloatPair pair) {
#if defined(__AVX512F__)
  return widen(_mm512_maskz_extractf32x8_ps(0xFF, pair, which));
#elif defined(__AVX2__)
  return widen(_mm256_extractf128_ps(pair, which));
#else
  return Real{pair[2 * which], pair[2 * which + 1]};
#endif
}

using Word [[gnu::vector_size(8 * lane_count)]] = std::uint64_t;
/// Added to a small whole number, this leaves it in the low bits.
constexpr double whole_numbers = 0x1p52;

inline Mask has_bit(Real whole, int bit) {
  return ((__builtin_bit_cast(Word, whole + whole_numbers) >> bit) & 1U) == 1U;
}

/// floor(log2 |x|), for a normal x
inline Real exponent(Real x) {
  const Word biased = __builtin_bit_cast(Word, abs(x)) >> 52U;
  return __builtin_bit_cast(Real, biased | __builtin_bit_cast(Word, splat(whole_numbers))) -
         (whole_numbers + 1023);
}

inline Real power_of_two(Real whole) {
  return __builtin_bit_cast(Real, __builtin_bit_cast(Word, whole + (whole_numbers + 1023)) << 52U);
}

/// Transposes a square of vectors by perfect shuffles.
[[gnu::always_inline]] inline void transpose(Real (&block)[lane_count]) {
#pragma GCC unroll 4
  for (int pass = 1; pass < lane_count; pass *= 2) {
    Real next[lane_count];
#pragma GCC unroll 4
    for (int i = 0; i < lane_count / 2; ++i) {
      const Real a = block[i];
      const Real b = block[i + lane_count / 2];
#if defined(__AVX512F__)
      next[2 * i] = __builtin_shufflevector(a, b, 0, 8, 1, 9, 2, 10, 3, 11);
      next[2 * i + 1] = __builtin_shufflevector(a, b, 4, 12, 5, 13, 6, 14, 7, 15);
#elif defined(__AVX2__)
      next[2 * i] = __builtin_shufflevector(a, b, 0, 4, 1, 5);
      next[2 * i + 1] = __builtin_shufflevector(a, b, 2, 6, 3, 7);
#else
      next[2 * i] = Real{a[0], b[0]};
      next[2 * i + 1] = Real{a[1], b[1]};
#endif
    }
#pragma GCC unroll 8
    for (int i = 0; i < lane_count; ++i) block[i] = next[i];
  }
}

template <class Function>
Real each_lane(Real a, Real b, Function function) {
  for (int k = 0; k < lane_count; ++k) a[k] = function(a[k], b[k]);
  return a;
}

/// table[index], in each lane
inline Real look_up(const double* table, Real index) {
  using Indices [[gnu::vector_size(4 * lane_count)]] = int;
  const Indices at = __builtin_convertvector(index, Indices);
  SIPLOG_UNROLL
  for (int k = 0; k < lane_count; ++k) index[k] = table[at[k]];
  return index;
}

inline Real log(Real x) {
  for (int k = 0; k < lane_count; ++k) x[k] = std::log(x[k]);
  return x;
}

}  // namespace siplog::SIPLOG_TARGET
