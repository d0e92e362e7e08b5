#pragma once

// Defines Real, Mask and Row in the namespace SIPLOG_TARGET. A device's build names its own header. Any other
// source gets the host's, for one instance at a time, so that host code can call a stage.
#ifdef SIPLOG_LANES
#include SIPLOG_LANES
#else
#define SIPLOG_TARGET host
#include "algebra/host_lane.hpp"
#endif
