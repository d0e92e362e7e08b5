#include "method/progress_monitor.hpp"

#include <algorithm>

namespace siplog {
namespace {

/// An error counts as smaller below this share of the best, so that round-off is no progress.
constexpr double better_error = 0.9;
/// The barrier method does better than more iterations than these. The paper's preset has no rescue, and
/// gets by on far shorter steps.
constexpr int patience = 25;
constexpr int paper_patience = 100;
constexpr double tiny_step = 1e-3;
constexpr double paper_tiny_step = 1e-8;
/// Pins and a higher shift or barrier get this many tries.
constexpr int most_tiny_steps = 4;

}  // namespace

void ProgressMonitor::restart(double best_f) {
  *this = ProgressMonitor(paper_);
  best_f_ = best_f;
}

void ProgressMonitor::record(double error, double step, double f, double notable) {
  if (error < better_error * best_error_ || f < best_f_ - notable) {
    best_f_ = std::min(best_f_, f);
    best_error_ = std::min(best_error_, error);
    without_progress_ = 0;
  } else {
    ++without_progress_;
  }
  tiny_steps_ = step < (paper_ ? paper_tiny_step : tiny_step) ? tiny_steps_ + 1 : 0;
}

bool ProgressMonitor::stalled() const {
  return tiny_steps_ >= most_tiny_steps || without_progress_ >= (paper_ ? paper_patience : patience);
}

}  // namespace siplog
