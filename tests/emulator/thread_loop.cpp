// The back end's own source, unmodified, compiled for the CPU.
#include "emulator.hpp"

#include "cuda/thread_loop.cu"  // NOLINT(bugprone-suspicious-include)
