#pragma once

#include <fmt/format.h>

#include <string>

namespace siplog {

/// A program with one semi-infinite constraint, and its optimal value.
struct Known {
  const char* name;
  int variables;
  const char* objective;
  /// The constraint is left <= right.
  const char* left;
  const char* right;
  const char* box;
  double value;
  const char* more = "";

  [[nodiscard]] std::string toml(double row_scale = 1, double objective_scale = 1) const {
    return fmt::format(
        "variables.x.size = {0}\nminimize = '{1}*({2})'\n[[constraint]]\nrequire = '{3}*({4}) <= "
        "{3}*({5})'\nfor_all = {{ {6} }}\n{7}",
        variables, objective_scale, objective, row_scale, left, right, box, more);
  }
};

}  // namespace siplog
