#include "problem/random.hpp"

#include <Random123/philox.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numbers>
#include <vector>

namespace siplog {

void draw_signed_uniform(const Stream& stream, std::span<double> out) {
  // Changing the generator or its seven rounds would change every user's instances.
  using Generator = r123::Philox4x64_R<7>;
  const Generator::key_type key{{stream.seed, stream.array}};
  const auto block = [&](std::size_t first) {
    const Generator::ctr_type words =
        Generator()({{first, static_cast<std::uint64_t>(stream.instance), 0, 0}}, key);
    std::array<double, 4> values{};
    // An odd multiple of 2^-53, which is exact and never -1, 0 or 1.
    for (std::size_t k = 0; k < 4; ++k)
      values[k] = static_cast<double>(static_cast<std::int64_t>(words[k]) >> 10 | 1) * 0x1p-53;
    return values;
  };
  const std::size_t whole = out.size() / 4 * 4;
  for (std::size_t first = 0; first < whole; first += 4) {
    const std::array<double, 4> values = block(first);
    for (std::size_t k = 0; k < 4; ++k) out[first + k] = values[k];
  }
  if (whole < out.size()) std::copy_n(block(whole).begin(), out.size() - whole, &out[whole]);
}

void draw_symmetric(const Stream& stream, std::int64_t order, double* out) {
  // The triangle is drawn into the front of the array, and spread out from the back.
  std::int64_t next = order * (order + 1) / 2;
  draw_signed_uniform(stream, {out, static_cast<std::size_t>(next)});
  for (std::int64_t i = order - 1; i >= 0; --i) {
    for (std::int64_t j = order - 1; j >= i; --j) out[i * order + j] = out[--next];
  }
  for (std::int64_t i = 1; i < order; ++i) {
    for (std::int64_t j = 0; j < i; ++j) out[i * order + j] = out[j * order + i];
  }
}

void draw(const Stream& stream, Distribution distribution, double first, double second,
          std::span<double> out) {
  const bool normal = distribution == Distribution::normal || distribution == Distribution::lognormal;
  const bool exponential =
      distribution == Distribution::lognormal || distribution == Distribution::loguniform;
  if (distribution == Distribution::loguniform) {
    first = std::log(first);
    second = std::log(second);
  }
  std::vector<double> uniform(2 * out.size());
  draw_signed_uniform(stream, uniform);
  for (std::size_t k = 0; k < out.size(); ++k) {
    // Box and Muller's transform.
    const double value = normal ? first + second * std::sqrt(-2 * std::log(std::abs(uniform[2 * k]))) *
                                              std::cos(std::numbers::pi * uniform[2 * k + 1])
                                : first + (second - first) * 0.5 * (1 + uniform[2 * k]);
    out[k] = exponential ? std::exp(value) : value;
  }
}

}  // namespace siplog
