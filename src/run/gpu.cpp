#include "run/gpu.hpp"

#include <dlfcn.h>
#include <fmt/format.h>

#include <charconv>
#include <cstdlib>
#include <filesystem>

#include "siplog/solve.hpp"
#include "support/text.hpp"

namespace siplog {
namespace {

/// The module lies beside this library.
std::string installed_module() {
  Dl_info library{};
  dladdr(reinterpret_cast<void*>(&installed_module), &library);
  return std::filesystem::path(library.dli_fname).replace_filename("libsiplog_cuda.so");
}

GpuStatus look_for_gpu() {
  const auto without = [](std::string reason) { return GpuStatus{nullptr, {}, std::move(reason)}; };
  const char* chosen = std::getenv("SIPLOG_CUDA_MODULE");  // NOLINT(concurrency-mt-unsafe)
  const std::string path = chosen != nullptr ? chosen : installed_module();
  if (!std::filesystem::exists(path)) {
    return without(fmt::format("there is no CUDA module at {}: it is built only where nvcc is found", path));
  }
  // Asking for the driver first spares machines without one from loading cuBLAS and cuSOLVER.
  if (chosen == nullptr && dlopen("libcuda.so.1", RTLD_LAZY | RTLD_LOCAL) == nullptr) {
    return without("no NVIDIA driver was found (libcuda.so.1)");
  }
  void* library = dlopen(path.c_str(), RTLD_NOW | RTLD_LOCAL);
  void* entry = library == nullptr ? nullptr : dlsym(library, "siplog_cuda_module");
  if (entry == nullptr)
    return without(
        fmt::format("the CUDA module does not load: {}", dlerror()));  // NOLINT(concurrency-mt-unsafe)
  const GpuModule* module = reinterpret_cast<const GpuModule* (*)()>(entry)();
  if (std::string(module->version) != version()) {
    return without(fmt::format("{} belongs to siplog {}, not {}", path, module->version, version()));
  }
  try {
    return {module, module->cards(), ""};
  } catch (const Error& error) {
    return without(error.what());
  }
}

}  // namespace

const GpuStatus& gpu_status() {
  static const GpuStatus status = look_for_gpu();
  return status;
}

std::optional<int> chosen_card(const std::string& device) {
  const std::string name = lowercase(device);
  if (name == "cpu") return std::nullopt;
  if (name == "auto") return gpu_status().module == nullptr ? std::nullopt : std::optional(0);
  int card = name == "cuda" ? 0 : -1;
  if (name.starts_with("cuda:") &&
      std::from_chars(&name[5], &name[name.size()], card).ptr != &name[name.size()])
    card = -1;
  if (card < 0)
    throw Error(fmt::format("unknown device {}: choose from auto, cpu, cuda, cuda:N", in_quotes(device)));
  if (gpu_status().module == nullptr) throw Error(fmt::format("cannot run on CUDA: {}", gpu_status().reason));
  if (card >= std::ssize(gpu_status().cards)) {
    throw Error(fmt::format("cannot run on cuda:{}: the cards are numbered from 0 to {}", card,
                            gpu_status().cards.size() - 1));
  }
  return card;
}

std::optional<Hardware> gpu_hardware(const Settings& settings, bool needs_cpu) {
  if (needs_cpu && lowercase(settings.device).starts_with("cuda"))
    throw Error("callbacks run on the CPU only: use formulas for CUDA");
  const std::optional<int> card = chosen_card(settings.device);
  if (!card || needs_cpu) return std::nullopt;
  // Two half-batches, each with its own stream and host threads: one's QPs overlap the other's kernels.
  const GpuOptions options{*card, std::max(1, cpu_hardware(settings).engines / 2), (settings.batch + 1) / 2};
  const auto make = [options](const Model& model, const Method& method, std::int64_t tasks) {
    return gpu_status().module->make_engine(model, method, options, tasks);
  };
  return Hardware{fmt::format("cuda:{}", *card), gpu_status().cards[*card], 2, 1, make};
}

}  // namespace siplog
