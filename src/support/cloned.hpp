#pragma once

// The host's hot loops are built twice, and the loader picks the build that the processor can run. Everything
// that such a function calls is inlined into it, so that it shares the wider vectors.
#if defined(SIPLOG_X86_TARGETS) && defined(__gnu_linux__) && !defined(__clang__) && \
    !defined(__SANITIZE_THREAD__) && !defined(__SANITIZE_ADDRESS__)
#define SIPLOG_CLONED [[gnu::target_clones("fma", "default"), gnu::flatten]]
#else
#define SIPLOG_CLONED
#endif

namespace siplog {

/// Four numbers at any address. Passing them by value would tie the calling convention to the build.
/// Clang lowers the alignment only in a typedef.
typedef double Quad __attribute__((vector_size(32), aligned(8), may_alias));  // NOLINT(modernize-use-using)

inline Quad& quad(double* at) { return *reinterpret_cast<Quad*>(at); }
inline const Quad& quad(const double* at) { return *reinterpret_cast<const Quad*>(at); }
inline double total(const Quad& terms) { return (terms[0] + terms[2]) + (terms[1] + terms[3]); }

}  // namespace siplog
