#include "solver/method.hpp"

#include <fmt/format.h>

#include <cmath>

#include "siplog/error.hpp"

namespace siplog {

Method::Method(const Settings& settings, double stated_mu)
    : mu(settings.mu.value_or(stated_mu)),
      tol(settings.tol),
      scaling(settings.scaling),
      paper(settings.preset == Preset::paper),
      max_iterations(settings.max_iterations.value_or(500)),
      limited(settings.max_iterations.has_value()),
      backtrack(paper ? 0.95 : 0.6),
      scaling_accuracy(paper || scaling == Scaling::aho ? 0 : 1e-4),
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
