#include "run/device_trial.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <limits>

namespace siplog {
namespace {

constexpr std::int64_t first_piece_of_card = 64;
constexpr std::int64_t growth_of_pieces = 4;

}  // namespace

DeviceTrial::DeviceTrial(std::int64_t cpu_piece, std::int64_t largest_piece)
    : cpu_piece_(std::min(cpu_piece, largest_piece)), largest_piece_(largest_piece), piece_(cpu_piece_) {}

void DeviceTrial::take_time(double seconds) {
  const auto count = static_cast<double>(piece_);
  if (!wants_card()) {
    cpu_seconds_ = std::max(seconds / count, std::numeric_limits<double>::min());
    piece_ = std::min(first_piece_of_card, largest_piece_);
    return;
  }
  // The first piece pays for the card's start. A piece that cannot grow gets a second try, with its memory at
  // hand.
  const bool falls_behind =
      seconds - last_seconds_ >= cpu_seconds_ * static_cast<double>(piece_ - last_piece_);
  if (last_piece_ > 0 && (piece_ == last_piece_ || falls_behind)) winner_ = Winner::cpu;
  if (seconds < cpu_seconds_ * count) winner_ = Winner::card;
  on_card_ += last_piece_ = piece_;
  last_seconds_ = seconds;
  piece_ = std::min(growth_of_pieces * piece_, largest_piece_);
}

std::string DeviceTrial::note() const {
  if (!wants_card()) return {};
  const std::string timed = fmt::format("{:.3g} \u00b5s an instance", 1e6 * cpu_seconds_);
  if (winner_ != Winner::cpu)
    return fmt::format("{} instances, which timed the CPU at {}", cpu_piece_, timed);
  return fmt::format("the CPU took {}, and the card {:.3g} \u00b5s in a trial with {} of them", timed,
                     1e6 * last_seconds_ / static_cast<double>(last_piece_), on_card_);
}

}  // namespace siplog
