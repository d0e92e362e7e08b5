// The part of the CUDA runtime that nvcc's own object file calls to register and launch its kernels. They run
// on the interpreter. If SIPLOG_PTX_COUNTS names a file, what they did goes there when the program ends. If
// SIPLOG_PTX_RACES is set, a race fails the launch.
#include <cxxabi.h>

#include <cstdlib>
#include <cstring>
#include <fstream>
#include <nlohmann/json.hpp>
#include <regex>

#include "emulator/machine.hpp"
#include "ptx/program.hpp"

namespace {

/// Such as "solve_small_qp", for the kernel that runs that stage.
std::string short_name(const std::string& mangled) {
  const std::unique_ptr<char, void (*)(void*)> whole(
      abi::__cxa_demangle(mangled.c_str(), nullptr, nullptr, nullptr), std::free);
  const std::string name = whole ? whole.get() : mangled;
  static const std::regex pattern(
      R"(siplog::cuda::(?:threads::|warps::)?(?!threads|warps|map_|team_|warp_)(\w+))");
  std::smatch found;
  return std::regex_search(name, found, pattern) ? found.str(1) : name;
}

struct Module {
  Module() {
    emulator::state().hides_memory = false;
    if (std::getenv("SIPLOG_PTX_RACES") != nullptr)
      races = std::make_unique<ptx::RaceDetector>();  // NOLINT(concurrency-mt-unsafe)
  }
  Module(const Module&) = delete;
  Module& operator=(const Module&) = delete;
  Module(Module&&) = delete;
  Module& operator=(Module&&) = delete;

  // NOLINTNEXTLINE(bugprone-exception-escape): the program is ending.
  ~Module() {
    const char* path = std::getenv("SIPLOG_PTX_COUNTS");  // NOLINT(concurrency-mt-unsafe)
    if (path == nullptr) return;
    nlohmann::json all{{"host_seconds", seen.host_seconds},
                       {"serial_host_seconds", seen.serial_host_seconds},
                       {"bus_bytes", seen.bytes_to_device + seen.bytes_to_host},
                       {"library_bytes", seen.library_bytes},
                       {"library_flops", seen.library_flops},
                       {"library_calls", seen.library_calls},
                       {"library_eigendecompositions", seen.eigendecompositions},
                       {"synchronisations", seen.synchronisations},
                       {"streams", seen.streams},
                       {"allocated_bytes", seen.most_allocated_bytes}};
    for (const auto& [stream, instructions] : longest_threads) all["longest_threads"].push_back(instructions);
    for (const auto& [name, own] : counts) {
      all["kernels"][name] = {{"launches", own.launches},
                              {"warp_instructions", own.warp_instructions},
                              {"lane_instructions", own.lane_instructions},
                              {"double_instructions", own.double_instructions},
                              {"bytes", own.global_bytes},
                              {"sector_bytes", own.sector_bytes}};
    }
    std::ofstream(path) << all;
  }

  struct Kernel {
    ptx::Function* function;
    std::string name;
  };

  /// This makes the emulator's state first, so that it lasts longer.
  const emulator::Counters& seen = emulator::state().counters;
  /// One for each source file.
  std::map<const void*, ptx::Program> programs;
  std::string fault;
  std::unique_ptr<ptx::RaceDetector> races;
  std::map<const void*, Kernel> kernels;
  std::map<std::string, ptx::Counts> counts;
  /// For each stream, the sum over its launches.
  std::map<cudaStream_t, std::int64_t> longest_threads;
};

Module& module() {
  static Module one;
  return one;
}

/// The wrapper points at a header with the sizes of itself and of its entries, one of which is the PTX.
std::string_view ptx_in(const void* wrapper) {
  const char* binary = static_cast<const char* const*>(wrapper)[1];
  std::uint16_t header = 0;
  std::uint64_t size = 0;
  std::memcpy(&header, binary + 6, sizeof header);
  std::memcpy(&size, binary + 8, sizeof size);
  const std::string_view entries(binary + header, size);
  const std::size_t first = entries.find("\n.version ");
  if (first == std::string_view::npos)
    throw std::runtime_error("the module holds no PTX, or it is compressed");
  return entries.substr(first, entries.find('\0', first) - first);
}

}  // namespace

// NOLINTBEGIN(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name)
extern "C" {

void** __cudaRegisterFatBinary(void* wrapper) {
  try {
    module().programs[wrapper] = ptx::parse(ptx_in(wrapper));
  } catch (const std::exception& error) {
    module().fault = error.what();
  }
  return static_cast<void**>(wrapper);
}

void __cudaRegisterFunction(void** binary, const char* stub, char* /*device_function*/, const char* name) {
  module().kernels[stub] = {&module().programs[binary].functions[name], short_name(name)};
}

void __cudaRegisterFatBinaryEnd(void** /*binary*/) {}
void __cudaUnregisterFatBinary(void** /*binary*/) {}

// Only launches with chevrons come this way, and the back end has none.
int __cudaPopCallConfiguration() { std::abort(); }
int __cudaGetKernel() { std::abort(); }
int __cudaLaunchKernel() { std::abort(); }

cudaError_t cudaLaunchKernel(const void* stub, dim3 grid, dim3 block, void** arguments, size_t shared,
                             cudaStream_t stream) {
  const emulator::Call call;
  if (!emulator::require(module().fault.empty(), module().fault.c_str()) ||
      !emulator::require(grid.y * grid.z * block.y * block.z == 1, "the interpreter has one dimension"))
    return cudaErrorInvalidPtx;
  const Module::Kernel& kernel = module().kernels.at(stub);
  std::string bytes;
  for (const ptx::Function::Parameter& parameter : kernel.function->parameters) {
    bytes.append(static_cast<const char*>(*arguments++), parameter.bytes);
    bytes.resize((bytes.size() + 7) / 8 * 8);
  }
  // The padding in nvcc's copies of the arguments may hold anything, so only the emulator searches them.
  return emulator::enqueue_grid(grid, block, stream, "", [&kernel, grid, block, bytes, shared, stream] {
    try {
      module().longest_threads[stream] +=
          ptx::run_kernel(*kernel.function, grid.x, block.x, bytes, module().counts[kernel.name],
                          static_cast<int>(shared), module().races.get());
    } catch (const std::runtime_error& error) {
      emulator::require(false, (kernel.name + ": " + error.what()).c_str());
    }
  });
}
}
// NOLINTEND(bugprone-reserved-identifier, readability-inconsistent-declaration-parameter-name)
