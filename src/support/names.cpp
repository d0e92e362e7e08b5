#include <fmt/format.h>

#include <algorithm>

#include "siplog/solve.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

constexpr std::array scalings{"nt", "hkm", "aho"};
constexpr std::array presets{"default", "paper"};
constexpr std::array steps{"auto", "spectral"};

template <class Enum>
Enum from_name(const std::string& name, const char* what, std::span<const char* const> names) {
  const auto found = std::find(names.begin(), names.end(), lowercase(name));
  if (found == names.end())
    throw Error(fmt::format("unknown {} {}: choose from {}", what, in_quotes(name), fmt::join(names, ", ")));
  return static_cast<Enum>(found - names.begin());
}

}  // namespace

Scaling scaling_from_name(const std::string& name) { return from_name<Scaling>(name, "scaling", scalings); }
Preset preset_from_name(const std::string& name) { return from_name<Preset>(name, "preset", presets); }
StepChoice step_from_name(const std::string& name) { return from_name<StepChoice>(name, "step", steps); }
const char* name_of(StepChoice step) { return steps.at(static_cast<int>(step)); }
const char* name_of(Scaling scaling) { return scalings.at(static_cast<int>(scaling)); }
const char* name_of(Preset preset) { return presets.at(static_cast<int>(preset)); }

const char* name_of(Status status) {
  constexpr std::array<const char*, status_count> names{"solved",      "inaccurate",      "infeasible",
                                                        "unbounded",   "iteration_limit", "numerical_error",
                                                        "invalid_data"};
  return names.at(static_cast<int>(status));
}

const char* name_of(Feasibility feasibility) {
  constexpr std::array names{"unconfirmed", "sampled", "proved"};
  return names.at(static_cast<int>(feasibility));
}

const char* name_of(Optimality optimality) {
  constexpr std::array names{"", "local", "global"};
  return names.at(static_cast<int>(optimality));
}

const char* name_of(Algorithm method) {
  constexpr std::array<const char*, algorithm_count> names{"sqp", "cone", "barrier", "design"};
  return names.at(static_cast<int>(method));
}

const char* version() { return SIPLOG_VERSION; }

void Summary::add(const Result& result) {
  ++instances;
  ++by_status.at(static_cast<int>(result.status));
  iterations += result.iterations;
  qps += result.qps;
  ++by_method.at(static_cast<int>(result.method));
  rescued += result.rescued ? 1 : 0;
  if (result.status != Status::solved) return;
  local += result.optimality == Optimality::local ? 1 : 0;
  sampled += result.feasibility == Feasibility::sampled ? 1 : 0;
  max_residual = std::max(max_residual, result.residual);
  max_gap = std::max(max_gap, result.gap);
}

double Summary::mean_iterations() const {
  return static_cast<double>(iterations) / static_cast<double>(std::max<std::int64_t>(instances, 1));
}
double Summary::mean_qps() const {
  return static_cast<double>(qps) / static_cast<double>(std::max<std::int64_t>(instances, 1));
}

}  // namespace siplog
