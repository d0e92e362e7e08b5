#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <unordered_map>

namespace ptx {

/// Finds two threads of one launch that touch the same word, one of them to write, with no barrier between.
/// That does not depend on the order in which the lanes happen to run. Warps share no barrier.
class RaceDetector {
 public:
  void begin_launch() { launch_ = ++now_; }
  void begin_warp() { warp_ = ++now_; }
  void pass_barrier() { ++now_; }

  /// Throws std::runtime_error at a race, and at a read of shared memory that the block has not written.
  void touch(std::uint64_t address, int bytes, int lane, bool writes, bool shared);

 private:
  static constexpr std::int8_t several = -1;
  static constexpr std::uint64_t word_bytes = 4;
  static constexpr std::uint64_t page_words = 1024;

  /// When it was last written, and first and last read in the launch; and by which lanes.
  struct Word {
    std::uint32_t written = 0;
    std::uint32_t first_read = 0;
    std::uint32_t last_read = 0;
    std::int8_t writer = 0;
    std::int8_t reader = 0;
  };
  using Page = std::array<Word, page_words>;

  Word& word_at(std::uint64_t number);

  std::uint32_t now_ = 0;
  std::uint32_t launch_ = 0;
  std::uint32_t warp_ = 0;
  std::unordered_map<std::uint64_t, std::unique_ptr<Page>> pages_;
  std::uint64_t last_number_ = 0;
  Page* last_page_ = nullptr;
};

}  // namespace ptx
