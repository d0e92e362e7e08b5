#pragma once

#include <optional>
#include <string>
#include <vector>

#include "cuda/module.hpp"
#include "run/engine_pool.hpp"

namespace siplog {

struct GpuStatus {
  /// Null if no card can be used, and then `reason` says why.
  const GpuModule* module = nullptr;
  std::vector<std::string> cards;
  std::string reason;
};

/// Looks for the driver, the module and the cards, once.
const GpuStatus& gpu_status();

/// The card that "auto", "cuda" or "cuda:N" means, or nothing for the CPU. Throws Error if a card is demanded
/// in vain.
std::optional<int> chosen_card(const std::string& device);
std::optional<Hardware> gpu_hardware(const Settings& settings, bool needs_cpu);

}  // namespace siplog
