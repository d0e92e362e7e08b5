#pragma once

#include <optional>
#include <string>

#include "cone/cone_program.hpp"
#include "sqp/method.hpp"

// Every choice among the engines and their steps. They follow the problem's structure and the method's
// settings, never its spelling or the device.
namespace siplog {

/// Instances go to the cone method and the loop, in either order, and on to the barrier method, until one has
/// an answer.
struct Plan {
  /// The engine that starts them, and why.
  Algorithm first = Algorithm::sqp;
  std::string reason;
  /// Set if that is the cone method.
  std::optional<ConeProgram> cone_program{};
  bool skips_loop = false;
  ModelOptions model{};
  /// The loop comes first, but the problem has a conic form too.
  bool cone_after_loop = false;
};

Plan plan_engines(Statement& statement, const Method& method);

/// For a plan with `cone_after_loop`. Nothing if the program is of no use after all.
std::optional<ConeProgram> plan_cone_program(Statement& statement, const Method& method);

ModelOptions plan_model(const Statement& statement, const Method& method);

/// The method, with the loop's step and the parts of an instance's life that are stages.
Method plan_loop(const Model& model, Method method);
/// The same without the dual scheme.
Method plan_primal_dual_loop(const Model& model, Method method);

}  // namespace siplog
