#include "sqp/method.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "siplog/error.hpp"

namespace siplog {
namespace {

constexpr int default_iteration_limit = 500;
/// Past this, mu logdet F leaves the range of doubles.
constexpr double largest_mu = 1e300;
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
      spectral(settings.step == StepChoice::spectral),
      max_iterations(settings.max_iterations.value_or(default_iteration_limit)),
      limited(settings.max_iterations.has_value()),
      step_rule{.backtrack = paper ? paper_backtrack : default_backtrack, .rising_penalty = paper},
      first_penalty(paper ? paper_first_penalty : 0),
      scaling_accuracy(paper || scaling == Scaling::aho ? 0 : rough_scaling_accuracy),
      time_stages(settings.time_stages),
      on_iteration(settings.on_iteration) {
  if (!(mu >= 0) || !std::isfinite(mu))
    throw Error(fmt::format("mu must be 0 or a positive number, not {}", mu));
  if (mu > largest_mu)
    throw Error(fmt::format("mu may be at most {}, not {}: divide the objective and mu by one factor",
                            largest_mu, mu));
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

ControlRule Method::control_for(const Model& model) const {
  ControlRule rule{.mu = mu,
                   .tol = tol,
                   .max_iterations = static_cast<double>(max_iterations),
                   .first_penalty = first_penalty,
                   .order = static_cast<double>(model.tables.order),
                   .paper = paper,
                   .curved_objective = model.tables.has_curved_objective(),
                   .absolute = model.tables.absolute || !confirm};
  for (const BlockTable& block : model.blocks) rule.path_order += block.logdet && mu > 0 ? 0 : block.order;
  return rule;
}

}  // namespace siplog
