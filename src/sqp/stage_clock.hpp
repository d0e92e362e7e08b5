#pragma once

#include <array>

#include "siplog/result.hpp"
#include "support/stopwatch.hpp"

namespace siplog {

enum class Stage { refill, scale, reduce, factor, exchange, direction, step, residual, confirm };

/// Adds up the time of each stage, if it is asked to.
class StageClock {
 public:
  explicit StageClock(bool enabled) : enabled_(enabled) {}

  /// Ends the stage before, if there is one.
  void enter(Stage stage) {
    leave();
    current_ = static_cast<int>(stage);
  }
  void leave() {
    if (enabled_) seconds_.at(current_) += watch_.restart();
    current_ = idle;
  }
  /// Moves the times so far to the summary.
  void flush(Summary& summary);

 private:
  static constexpr int idle = static_cast<int>(Stage::confirm) + 1;

  bool enabled_;
  int current_ = idle;
  Stopwatch watch_;
  std::array<double, idle + 1> seconds_{};
};

}  // namespace siplog
