#pragma once

#include <cstdint>
#include <string>

namespace siplog {

/// Finds out whether a card or the CPU is the faster, from pieces of the job itself.
///
/// A card's time for a piece is a latency plus a time for each instance. So its pieces grow, until it beats
/// the CPU on average, or the instances that a piece adds are too slow for it ever to do so.
class DeviceTrial {
 public:
  enum class Winner { undecided, card, cpu };

  /// `cpu_piece` instances keep all of the CPU's lanes busy, and no piece can have more than `largest_piece`.
  DeviceTrial(std::int64_t cpu_piece, std::int64_t largest_piece);

  [[nodiscard]] Winner winner() const { return winner_; }
  [[nodiscard]] bool wants_card() const { return cpu_seconds_ > 0; }
  /// The instances of the next piece.
  [[nodiscard]] std::int64_t piece() const { return piece_; }
  void take_time(double seconds);
  /// What ran where, and how fast.
  [[nodiscard]] std::string note() const;

 private:
  std::int64_t cpu_piece_;
  std::int64_t largest_piece_;
  std::int64_t piece_;
  Winner winner_ = Winner::undecided;
  /// For an instance.
  double cpu_seconds_ = 0;
  /// The card's last piece and its time, and all its instances.
  std::int64_t last_piece_ = 0;
  double last_seconds_ = 0;
  std::int64_t on_card_ = 0;
};

}  // namespace siplog
