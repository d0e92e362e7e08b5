#pragma once

#include <array>

#include "problem/random.hpp"

namespace siplog {

/// Seeded numbers for the searches, apart from the streams that draw parameters.
class UniformStream {
 public:
  explicit UniformStream(std::uint64_t seed = 0) : stream_{seed, 0, ~std::uint64_t{0}} {}

  /// From 0 to 1.
  double next() {
    if (used_ == block_.size()) {
      draw_signed_uniform(stream_, block_);
      ++stream_.instance;
      used_ = 0;
    }
    return 0.5 + 0.5 * block_[used_++];
  }
  std::size_t below(std::size_t count) {
    return std::min(count - 1, static_cast<std::size_t>(next() * static_cast<double>(count)));
  }
  template <class List>
  const auto& one_of(const List& list) {
    return list[below(list.size())];
  }

 private:
  Stream stream_;
  std::array<double, 64> block_{};
  std::size_t used_ = block_.size();
};

}  // namespace siplog
