#include <fmt/format.h>

#include <cstdlib>

#include "cpu/backend.hpp"
#include "siplog/error.hpp"
#include "support/text.hpp"

namespace siplog {

namespace portable {
CpuBackend backend(const char* name);
}
namespace avx2 {
CpuBackend backend(const char* name);
}
namespace avx512 {
CpuBackend backend(const char* name);
}

std::vector<CpuBackend> cpu_backends() {
  std::vector<CpuBackend> all;
#ifdef SIPLOG_HAS_AVX512
  if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
      __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("fma")) {
    all.push_back(avx512::backend("avx512"));
  }
#endif
#ifdef SIPLOG_HAS_AVX2
  if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma")) all.push_back(avx2::backend("avx2"));
#endif
#ifdef SIPLOG_HAS_PORTABLE
  all.push_back(portable::backend("portable"));
#endif
  if (all.empty()) throw Error("this build is for another processor: configure it with -DSIPLOG_QUICK=OFF");
  return all;
}

CpuBackend cpu_backend(const std::string& isa, bool narrow) {
  std::string wanted = lowercase(isa);
  const char* from_environment = std::getenv("SIPLOG_ISA");  // NOLINT(concurrency-mt-unsafe)
  if (wanted == "auto" && from_environment != nullptr && *from_environment != 0)
    wanted = lowercase(from_environment);
  if (wanted == "auto" && narrow) return cpu_backends().back();
  std::vector<std::string> names;
  for (const CpuBackend& backend : cpu_backends()) {
    if (wanted == "auto" || wanted == backend.name) return backend;
    names.emplace_back(backend.name);
  }
  throw Error(fmt::format("the instruction set '{}' is not available here: choose from {}", wanted,
                          fmt::join(names, ", ")));
}

}  // namespace siplog
