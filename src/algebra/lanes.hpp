#pragma once

// Defines Real, Mask and Row in the namespace SIPLOG_TARGET. A device's build names its own header. Any other
// source gets the host's, for one instance at a time, so that host code can call a stage.
#ifdef SIPLOG_LANES
#include SIPLOG_LANES
#else
#define SIPLOG_TARGET host
#include "algebra/host_lane.hpp"
#endif

#ifndef SIPLOG_HAS_TEAMS
#include "algebra/team_of_one.hpp"
#endif

/// Unrolls a loop over a matrix if its order is a constant, so that it can lie in a thread's registers.
#ifdef __CUDA_ARCH__
#define SIPLOG_UNROLL_TILE _Pragma("unroll")
#else
#define SIPLOG_UNROLL_TILE
#endif

/// For long code that is called from many places. Inlined, it would multiply a CUDA module's size.
#define SIPLOG_LARGE_STAGE SIPLOG_NOT_INLINED_ON_GPU SIPLOG_STAGE
#define SIPLOG_LARGE_SHARED_STAGE SIPLOG_NOT_INLINED_ON_GPU SIPLOG_SHARED_STAGE
