#pragma once

#include <array>
#include <bit>
#include <cstdint>
#include <span>
#include <string_view>

#include "support/anywhere.hpp"

namespace siplog {

/// A 64-bit hash that tells runs apart. Result files store it, so it must never change.
class Hash {
 public:
  SIPLOG_ANYWHERE Hash& add_word(std::uint64_t word) {
    state_ = mix(state_, word);
    return *this;
  }
  SIPLOG_ANYWHERE Hash& add(double value) { return add_word(std::bit_cast<std::uint64_t>(value)); }

  Hash& add(std::span<const double> values) {
    return add_each(values.size(), [values](std::size_t i) { return values[i]; });
  }

  Hash& add_text(std::string_view text) {
    for (const char letter : text) add_word(static_cast<unsigned char>(letter));
    return add_word(text.size());
  }

  /// Four independent chains hide the latency of the multiplication.
  template <class Value>
  SIPLOG_ANYWHERE Hash& add_each(std::size_t count, Value number) {
    std::array<std::uint64_t, 4> chains{1, 2, 3, 4};
    std::size_t i = 0;
    for (; i + chains.size() <= count; i += chains.size()) {
      const auto next = [&](std::size_t k) {
        return mix(chains[k], std::bit_cast<std::uint64_t>(number(i + k)));
      };
      chains = {next(0), next(1), next(2), next(3)};
    }
    for (; i < count; ++i) add(number(i));
    for (const std::uint64_t chain : chains) add_word(chain);
    return *this;
  }

  [[nodiscard]] SIPLOG_ANYWHERE std::uint64_t value() const { return mix(state_, 0); }

 private:
  SIPLOG_ANYWHERE static std::uint64_t mix(std::uint64_t state, std::uint64_t word) {
    std::uint64_t product = (state ^ word) * 0x9E3779B97F4A7C15ULL;
#ifndef __CUDA_ARCH__
    // Stays out of vector registers, where SSE2's multiplication takes three times as long.
    asm("" : "+r"(product));
#endif
    return product ^ (product >> 29U);
  }

  std::uint64_t state_ = 0x5197106;
};

}  // namespace siplog
