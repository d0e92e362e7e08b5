#pragma once

#include "cone/forms.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The point that a tile has reached.
struct Iterate {
  SIPLOG_STAGE Iterate(const ConeTables& program, Arena& arena)
      : x(arena.numbers(program.elimination.size())),
        values(arena.numbers(program.forms())),
        s(arena.numbers(program.forms())),
        z(arena.numbers(program.forms())) {}

  Numbers x;
  /// M x + b, and the slacks that are to become equal to it.
  Numbers values;
  Numbers s;
  Numbers z;
};

}  // namespace siplog::SIPLOG_TARGET::cone
