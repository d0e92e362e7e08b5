// The back end's own source, unmodified, compiled for the CPU.
#include "emulator.hpp"

#include "cuda/cone_engine.cu"  // NOLINT(bugprone-suspicious-include)
