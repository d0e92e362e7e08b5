#pragma once

#include <optional>
#include <string>
#include <vector>

#include "solver/crew.hpp"

// The CUDA back end is a module, loaded on demand: linking its libraries would slow every start.
namespace siplog {

struct GpuOptions {
  int card = 0;
  int host_threads = 1;
  /// The most slots, or 0.
  int batch = 0;
  /// The share of the free memory that one engine may take.
  double memory_share = 0.4;
};

/// What the module exports, as `siplog_cuda_module`. Its functions throw Error.
struct GpuModule {
  const char* version;
  /// A description of each card.
  std::vector<std::string> (*cards)();
  std::unique_ptr<Engine> (*make_engine)(const Model&, const Method&, const GpuOptions&, std::int64_t tasks);
  Probe (*probe)(const Model&, const Method&, int card);
};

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
