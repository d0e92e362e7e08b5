#pragma once

#include "algebra/one_lane.hpp"
#include "algebra/strided.hpp"
#include "support/interruption.hpp"

namespace siplog::host {

constexpr bool many_registers = false;
constexpr int register_tile = 0;

using Row = double*;
using ConstRow = const double*;

inline Strided lane(Row row, int /*which*/) { return {row}; }

}  // namespace siplog::host
