#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>

namespace siplog {

/// A 64-bit hash that tells runs apart. Result files store it, so it must never change.
class Hash {
 public:
  Hash& add_word(std::uint64_t word) {
    state_ = mix(state_, word);
    return *this;
  }
  Hash& add(double value) { return add_word(std::bit_cast<std::uint64_t>(value)); }

  /// Four independent chains hide the latency of the multiplication.
  Hash& add(std::span<const double> values) {
    std::array<std::uint64_t, 4> chains{1, 2, 3, 4};
    std::size_t i = 0;
    for (; i + chains.size() <= values.size(); i += chains.size()) {
#pragma GCC unroll 4
      for (std::size_t k = 0; k < chains.size(); ++k) {
        chains[k] = mix(chains[k], std::bit_cast<std::uint64_t>(values[i + k]));
      }
    }
    for (; i < values.size(); ++i) add(values[i]);
    for (const std::uint64_t chain : chains) add_word(chain);
    return *this;
  }

  [[nodiscard]] std::uint64_t value() const { return mix(state_, 0); }

 private:
  static std::uint64_t mix(std::uint64_t state, std::uint64_t word) {
    std::uint64_t product = (state ^ word) * 0x9E3779B97F4A7C15ULL;
    // Stays out of vector registers, where SSE2's multiplication takes three times as long.
    asm("" : "+r"(product));
    return product ^ (product >> 29U);
  }

  std::uint64_t state_ = 0x5197106;
};

}  // namespace siplog
