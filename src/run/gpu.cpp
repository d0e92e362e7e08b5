#include "run/gpu.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <charconv>
#include <cstdlib>
#include <filesystem>

#include "cone/cone_program.hpp"
#include "siplog/solve.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// While one batch waits for the host and one for the bus, the third keeps the card busy.
constexpr int batches_in_flight = 3;
/// Splitting a job into smaller batches than this only leaves more warps part empty.
constexpr int smallest_batch = 1024;
/// Loading cuBLAS and cuSOLVER and starting a context take about this many seconds.
constexpr double start_of_a_card = 1;
/// Each instance has one thread, so fewer than this leave nearly all of a card idle.
constexpr int fewest_for_a_card = 256;

const char* environment(const char* name) { return std::getenv(name); }  // NOLINT(concurrency-mt-unsafe)

bool always_takes_card() { return environment("SIPLOG_CUDA_ALWAYS") != nullptr; }

/// The module lies beside this library, unless the user names another.
std::string module_path() {
  if (const char* chosen = environment("SIPLOG_CUDA_MODULE")) return chosen;
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&module_path), &library);
  return std::filesystem::path(library.dli_fname).replace_filename("libsiplog_cuda.so");
}

GpuStatus look_for_gpu() {
  const auto without = [](std::string reason) {
    return GpuStatus{nullptr, {}, std::move(reason), may_have_card()};
  };
  const std::string path = module_path();
  if (!std::filesystem::exists(path))
    return without(fmt::format("there is no CUDA module at {}: it is built only where nvcc is found", path));
  if (!may_have_card()) return without("no NVIDIA driver was found (libcuda.so.1)");
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = library == nullptr ? nullptr : dlsym(library, "siplog_cuda_module");
  // NOLINTNEXTLINE(concurrency-mt-unsafe)
  if (entry == nullptr) return without(fmt::format("the CUDA module does not load: {}", dlerror()));
  const GpuModule* module = reinterpret_cast<const GpuModule* (*)()>(entry)();
  if (std::string(module->version) != version())
    return without(fmt::format("{} belongs to siplog {}, not {}", path, module->version, version()));
  try {
    std::vector<Card> cards = module->cards();
    if (cards.empty()) return {nullptr, {}, "the driver reports no card"};
    const bool usable =
        std::any_of(cards.begin(), cards.end(), [](const Card& card) { return card.unusable.empty(); });
    return usable ? GpuStatus{module, std::move(cards), ""} : without(cards[0].unusable);
  } catch (const Error& error) {
    return without(error.what());
  }
}

/// Roughly, at 10 GFLOP/s and with the host's share.
double seconds_for(double flops) { return 1e-5 + flops / 1e10; }

std::string reason_to_pass_over(const GpuWork& work, std::int64_t count, int threads) {
  if (work.has_callbacks) return "callbacks run on the CPU only";
  if (always_takes_card()) return {};
  if (count < fewest_for_a_card)
    return fmt::format("a GPU needs {} instances or more to be busy", fewest_for_a_card);
  if (static_cast<double>(count) * work.seconds_on_a_thread / threads < start_of_a_card)
    return "the CPU should be done before a GPU has started";
  return {};
}

}  // namespace

bool may_have_card() {
  static const bool driver = environment("SIPLOG_CUDA_MODULE") != nullptr ||
                             dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) != nullptr;
  return driver;
}

const GpuStatus& gpu_status() {
  static const GpuStatus status = look_for_gpu();
  return status;
}

std::vector<int> chosen_cards(const std::string& device) {
  const std::string name = lowercase(device);
  if (name == "cpu") return {};
  int number = -1;
  const char* end = name.data() + name.size();
  const bool numbered =
      name.starts_with("cuda:") && std::from_chars(&name[5], end, number).ptr == end && number >= 0;
  if (!numbered && name != "auto" && name != "cuda" && name != "cuda:all") {
    throw Error(
        fmt::format("unknown device {}: choose from auto, cpu, cuda, cuda:N, cuda:all", in_quotes(device)));
  }
  const GpuStatus& gpu = gpu_status();
  if (gpu.module == nullptr && name == "auto") return {};
  if (gpu.module == nullptr) throw Error(fmt::format("cannot run on CUDA: {}", gpu.reason));
  if (number >= std::ssize(gpu.cards)) {
    throw Error(fmt::format("cannot run on cuda:{}: the cards are numbered from 0 to {}", number,
                            gpu.cards.size() - 1));
  }
  if (numbered && !gpu.cards[number].unusable.empty())
    throw Error(fmt::format("cannot run on cuda:{}: {}", number, gpu.cards[number].unusable));
  if (numbered) return {number};
  std::vector<int> cards;
  for (int card = 0; card < std::ssize(gpu.cards); ++card) {
    if (gpu.cards[card].unusable.empty()) cards.push_back(card);
  }
  if (name == "cuda:all") return cards;
  const char* rank = environment("SIPLOG_CUDA_RANK");
  return {cards[(rank == nullptr ? 0 : std::strtoul(rank, nullptr, 10)) % cards.size()]};
}

GpuWork gpu_work_of(const Model& model, const Method& method) {
  constexpr double iterations = 8;
  const Tables& tables = model.tables;
  const double cube = std::pow(tables.largest_order, 3);
  const double flops =
      tables.reduced ? (tables.feature_count + 10) * cube : std::pow(tables.n, 3) / 3 + 30 * cube;
  return {[&model, method](const GpuModule& module, const GpuOptions& options, std::int64_t tasks) {
            return module.make_engine(model, method, options, tasks);
          },
          seconds_for(iterations * flops), !model.callbacks.empty(), tables.has_curved_objective()};
}

GpuWork gpu_work_of(const ConeProgram& program, const Method& method) {
  const double iterations = program.sets.empty() ? 10 : 25;
  constexpr double flops_for_a_datum = 100;
  const double flops =
      program.dense_products() + flops_for_a_datum * static_cast<double>(program.data.size());
  return {[&program, method](const GpuModule& module, const GpuOptions& options, std::int64_t tasks) {
            return module.make_cone_engine(program, method, options, tasks);
          },
          seconds_for(iterations * flops)};
}

GpuChoice choose_gpu(const Settings& settings, const GpuWork& work, std::int64_t count, ThreadPool& pool) {
  if (lowercase(settings.device) == "auto") {
    if (!may_have_card()) return {};
    if (std::string reason = reason_to_pass_over(work, count, pool.size()); !reason.empty())
      return {.note = std::move(reason)};
    if (gpu_status().faulty) warn(settings, fmt::format("solving on the CPU, since {}", gpu_status().reason));
    if (gpu_status().module == nullptr) return {.note = gpu_status().reason};
  }
  if (work.has_callbacks && lowercase(settings.device).starts_with("cuda"))
    throw Error("callbacks run on the CPU only: use formulas for CUDA");
  const std::vector<int> cards = chosen_cards(settings.device);
  if (cards.empty()) return {};
  const int batch = (settings.batch + batches_in_flight - 1) / batches_in_flight;
  const auto make = [cards, batch, work, &pool](std::int64_t tasks, int engine) {
    return work.make_engine(*gpu_status().module, {cards[engine % cards.size()], &pool, batch}, tasks);
  };
  const bool several = cards.size() > 1;
  const std::string& first = gpu_status().cards[cards[0]].description;
  return {Hardware{.device = several ? "cuda:all" : fmt::format("cuda:{}", cards[0]),
                   .processor = several ? fmt::format("{} cards, the first {}", cards.size(), first) : first,
                   .engines = batches_in_flight * static_cast<int>(cards.size()),
                   .tasks_per_engine = batch > 0 ? std::min(batch, smallest_batch) : smallest_batch,
                   .sized_by_tasks = true,
                   .make_engine = make},
          "", lowercase(settings.device) == "auto" && !always_takes_card()};
}

}  // namespace siplog
