#pragma once

#include "cone/forms.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// The point that a tile has reached.
struct Iterate {
  explicit Iterate(const ConeProgram& program)
      : x(program.elimination.size()), values(program.forms()), s(values.size()), z(values.size()) {}

  std::vector<Real> x;
  /// M x + b, and the slacks that are to become equal to it.
  std::vector<Real> values;
  std::vector<Real> s;
  std::vector<Real> z;
};

}  // namespace siplog::SIPLOG_TARGET::cone
