#pragma once

#include "design/model/scenario.hpp"
#include "model/statement.hpp"

namespace siplog {

/// The D-optimal design for the first model as a SIPLOG: minimise -logdet X subject to s(t)'X s(t) <= p,
/// where s = T r. The multipliers are the design's weights. T is the region if that is a box of few factors,
/// and otherwise points of its grid. An instance's parameters are a scenario's, and then its basis.
Statement dual_problem(const DesignModel& design);

}  // namespace siplog
