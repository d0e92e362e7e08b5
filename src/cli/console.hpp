#pragma once

#include <atomic>
#include <optional>

#include "cli/options.hpp"
#include "run/run.hpp"
#include "support/immovable.hpp"
#include "support/interruption.hpp"

namespace siplog {

/// Prints to standard output. Throws Error if that cannot be written.
void print(const std::string& text);

/// Connects a run to the terminal: Ctrl-C, a progress bar on standard error, and the iteration table.
class Console : Immovable {
 public:
  explicit Console(const Options& options);
  ~Console() { clear(); }

  [[nodiscard]] const Settings& settings() const { return settings_; }
  /// Removes the progress bar.
  void clear();

 private:
  void draw(std::int64_t done, std::int64_t total);

  Settings settings_;
  std::optional<InterruptionScope> scope_;
  Stopwatch watch_;
  double drawn_at_ = 0;
  std::int64_t done_at_start_ = -1;
  bool visible_ = false;
};

/// The lines on statuses, iterations and time that end every run.
std::string describe_run(const Summary& summary, const char* noun);

}  // namespace siplog
