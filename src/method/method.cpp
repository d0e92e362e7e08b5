#include "method/method.hpp"

#include <fmt/format.h>

#include <cmath>

#include "siplog/error.hpp"

namespace siplog {
namespace {

constexpr int default_iteration_limit = 500;
constexpr double paper_backtrack = 0.95;
constexpr double paper_first_penalty = 100;
/// Each trial step costs a search over T, so a few long cuts beat the paper's many short ones.
constexpr double default_backtrack = 0.6;
/// Saves the eigensolver's last sweeps.
constexpr double rough_scaling_accuracy = 1e-4;

}  // namespace

Method::Method(const Settings& settings, double stated_mu)
    : mu(settings.mu.value_or(stated_mu)),
      tol(settings.tol),
      scaling(settings.scaling),
      paper(settings.preset == Preset::paper),
      max_iterations(settings.max_iterations.value_or(default_iteration_limit)),
      limited(settings.max_iterations.has_value()),
      step_rule{.backtrack = paper ? paper_backtrack : default_backtrack, .rising_penalty = paper},
      first_penalty(paper ? paper_first_penalty : 0),
      scaling_accuracy(paper || scaling == Scaling::aho ? 0 : rough_scaling_accuracy),
      time_stages(settings.time_stages),
      on_iteration(settings.on_iteration) {
  if (!(mu >= 0) || !std::isfinite(mu))
    throw Error(fmt::format("mu must be 0 or a positive number, not {}", mu));
  if (!(tol > 0) || !std::isfinite(tol))
    throw Error(fmt::format("tol must be a positive number, not {}", tol));
  if (max_iterations < 1)
    throw Error(fmt::format("max-iterations must be at least 1, not {}", max_iterations));
  if (settings.threads < 0 || settings.threads > 1024) {
    throw Error(
        fmt::format("threads must be from 1 to 1024, or 0 for all processors, not {}", settings.threads));
  }
  if (settings.batch < 0) throw Error(fmt::format("batch must not be negative: {}", settings.batch));
}

}  // namespace siplog
