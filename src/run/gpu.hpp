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

/// What a card would have to run.
struct GpuWork {
  std::function<std::unique_ptr<Engine>(const GpuModule&, const GpuOptions&, std::int64_t tasks)> make_engine;
  /// For an instance on the CPU, by a rough count.
  double seconds_on_a_thread = 0;
  bool has_callbacks = false;
  bool has_local_optima = false;
};

/// For the loop, and for the cone method. The model or the program must outlive it.
GpuWork gpu_work_of(const Model& model, const Method& method);
GpuWork gpu_work_of(const ConeProgram& program, const Method& method);

struct GpuChoice {
  std::optional<Hardware> hardware{};
  /// Why "auto" passed over a card.
  std::string note{};
  /// The card stays only if it proves the faster.
  bool on_trial = false;
};

/// For `count` instances. The engines do their host work in `pool`.
GpuChoice choose_gpu(const Settings& settings, const GpuWork& work, std::int64_t count, ThreadPool& pool);

}  // namespace siplog
