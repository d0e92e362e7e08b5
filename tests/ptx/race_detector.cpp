#include "ptx/race_detector.hpp"

#include <stdexcept>
#include <string>

namespace ptx {

RaceDetector::Word& RaceDetector::word_at(std::uint64_t number) {
  if (last_page_ == nullptr || number / page_words != last_number_) {
    last_number_ = number / page_words;
    std::unique_ptr<Page>& page = pages_[last_number_];
    if (!page) page = std::make_unique<Page>();
    last_page_ = page.get();
  }
  return (*last_page_)[number % page_words];
}

void RaceDetector::touch(std::uint64_t address, int bytes, int lane, bool writes, bool shared) {
  const auto fail = [&](const char* earlier, const char* by) {
    throw std::runtime_error(std::string("a race: lane ") + std::to_string(lane) +
                             (writes ? " writes" : " reads") + " what another " + by + earlier);
  };
  // Each block has shared memory of its own.
  const auto by_other_warp = [&](std::uint32_t time) { return !shared && time >= launch_ && time < warp_; };
  for (std::uint64_t at = address / word_bytes; at <= (address + bytes - 1) / word_bytes; ++at) {
    Word& word = word_at(at);
    if (by_other_warp(word.written)) fail(" has written", "warp");
    if (word.written == now_ && word.writer != lane) fail(" has written since the last barrier", "lane");
    if (writes) {
      if (by_other_warp(word.first_read)) fail(" has read", "warp");
      if (word.last_read == now_ && word.reader != lane) fail(" has read since the last barrier", "lane");
      word.written = now_;
      word.writer = static_cast<std::int8_t>(lane);
      continue;
    }
    if (shared && word.written < warp_)
      throw std::runtime_error("a read of shared memory that the block has not written");
    word.reader = word.last_read == now_ && word.reader != lane ? several : static_cast<std::int8_t>(lane);
    word.last_read = now_;
    if (word.first_read < launch_) word.first_read = now_;
  }
}

}  // namespace ptx
