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
  std::vector<Card> cards;
  std::string reason;
  /// There is a driver and a module, so the user would expect a card to work.
  bool faulty = false;
};

/// A quick look, which loads nothing.
bool may_have_card();

/// Looks for the driver, the module and the cards, once.
const GpuStatus& gpu_status();

/// The cards that "auto", "cuda", "cuda:N" or "cuda:all" means, or none for the CPU. Throws Error if a card
/// is demanded in vain.
std::vector<int> chosen_cards(const std::string& device);

struct GpuChoice {
  std::optional<Hardware> hardware{};
  /// Why "auto" passed over a card.
  std::string note{};
  /// The card stays only if it proves the faster.
  bool on_trial = false;
};

/// For `count` instances of the model. The engines do their host work in `pool`.
GpuChoice choose_gpu(const Settings& settings, const Model& model, const Method& method, std::int64_t count,
                     ThreadPool& pool);

}  // namespace siplog
