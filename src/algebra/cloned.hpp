#pragma once

#include <cstring>

// The host's hot loops are built twice, and the loader picks the build that the processor can run. Everything
// that such a function calls is inlined into it, so that it shares the wider vectors.
#if defined(SIPLOG_X86_TARGETS) && defined(__gnu_linux__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define SIPLOG_CLONED [[gnu::target_clones("fma", "default"), gnu::flatten]]
#else
#define SIPLOG_CLONED
#endif

namespace siplog {

/// Only functions that are always inlined may pass one by value, since the two builds would do that
/// differently.
using Quad [[gnu::vector_size(32)]] = double;

template <class Lanes>
[[gnu::always_inline]] inline Lanes load_lanes(const double* from) {
  Lanes values;
  std::memcpy(&values, from, sizeof values);
  return values;
}
template <class Lanes>
[[gnu::always_inline]] inline void store_lanes(Lanes values, double* to) {
  std::memcpy(to, &values, sizeof values);
}
[[gnu::always_inline]] inline double total(Quad terms) {
  return (terms[0] + terms[2]) + (terms[1] + terms[3]);
}

}  // namespace siplog
