#include "cli/console.hpp"

#include <fmt/format.h>
#include <unistd.h>

#include <csignal>

#include "io/text_file.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

std::atomic<bool> stop_requested{false};

// A second signal ends the program at once.
void request_stop(int signal) {
  stop_requested = true;
  std::signal(signal, SIG_DFL);
}

void print_iteration(const Iteration& row) {
  if (row.number == 1) {
    fmt::print(stderr, "instance {}\n{:>4} {:>16} {:>9} {:>9} {:>9} {:>7} {:>8} {:>4} {:>6}\n", row.instance,
               "iter", "f", "residual", "violation", "barrier", "step", "shift", "QPs", "points");
  }
  fmt::print(stderr, "{:>4} {:>16.9e} {:>9.2e} {:>9.2e} {:>9.2e} {:>7.4f} {:>8.1e} {:>4} {:>6}\n", row.number,
             row.f, row.residual, row.violation, row.barrier, row.step, row.shift, row.qps,
             row.active_points);
}

std::string duration_text(double seconds) {
  if (seconds < 1e-3) return fmt::format("{:.3g} \u00b5s", 1e6 * seconds);
  return seconds < 1 ? fmt::format("{:.3g} ms", 1e3 * seconds) : fmt::format("{:.2f} s", seconds);
}

}  // namespace

void print(const std::string& text) {
  if (std::fputs(text.c_str(), stdout) < 0 || std::fflush(stdout) != 0)
    fail_with_errno("standard output", "write it");
}

Console::Console(const Options& options) : settings_(options.settings) {
  std::signal(SIGINT, request_stop);
  std::signal(SIGTERM, request_stop);
  settings_.interrupted = [] { return stop_requested.load(); };
  scope_.emplace(settings_);
  settings_.on_warning = [this](const std::string& message) {
    clear();
    warn({}, message);
  };
  if (options.verbose) {
    settings_.on_iteration = [first = options.study.draws.first](const Iteration& row) {
      if (row.instance == first) print_iteration(row);
    };
  } else if (isatty(STDERR_FILENO) != 0) {
    settings_.on_progress = [this](std::int64_t done, std::int64_t total) { draw(done, total); };
  }
}

void Console::draw(std::int64_t done, std::int64_t total) {
  constexpr std::int64_t length = 24;
  const double now = watch_.seconds();
  if (done_at_start_ < 0) done_at_start_ = done;
  if (now - drawn_at_ < 0.1) return;
  drawn_at_ = now;
  const double rate = static_cast<double>(done - done_at_start_) / now;
  const std::string left =
      rate > 0 ? fmt::format("  {:.0f}/s  {:.0f} s left", rate, static_cast<double>(total - done) / rate)
               : "";
  fmt::print(stderr, "\r[{:<{}}] {:>3}%  {}/{}{}\x1b[K", std::string(length * done / total, '#'), length,
             100 * done / total, done, total, left);
  visible_ = true;
}

void Console::clear() {
  if (std::exchange(visible_, false)) std::fputs("\r\x1b[K", stderr);
}

std::string describe_run(const Summary& summary, const char* noun) {
  std::vector<std::string> counts;
  for (int status = 0; status < status_count; ++status) {
    const std::int64_t count = summary.by_status.at(status);
    if (count > 0) counts.push_back(fmt::format("{} {}", count, name_of(static_cast<Status>(status))));
  }
  std::string text = fmt::format("{} {}{}: {}\n", summary.instances, noun, summary.instances == 1 ? "" : "s",
                                 fmt::join(counts, ", "));
  text += fmt::format("  {:.2f} iterations and {:.2f} QPs on average", summary.mean_iterations(),
                      summary.mean_qps());
  if (summary.count(Status::solved) > 0)
    text += fmt::format("; largest residual {:.2e} and gap {:.2e}", summary.max_residual, summary.max_gap);
  counts.clear();
  for (int method = 0; method < algorithm_count; ++method) {
    const std::int64_t count = summary.by_method.at(method);
    if (count > 0) counts.push_back(fmt::format("{} by {}", count, name_of(static_cast<Algorithm>(method))));
  }
  text += fmt::format("\n  {}", fmt::join(counts, ", "));
  if (summary.rescued > 0) text += fmt::format("; {} left the lockstep path", summary.rescued);
  if (summary.local > 0)
    text += fmt::format("\n  {} of the optima are local: see their messages", summary.local);
  const std::string note =
      summary.device_note.empty() ? "" : fmt::format("  not on a GPU: {}\n", summary.device_note);
  return text + fmt::format("\n  {} solving and {} in all, on {} ({})\n{}",
                            duration_text(summary.solve_seconds), duration_text(summary.seconds),
                            summary.device, summary.processor, note);
}

}  // namespace siplog
