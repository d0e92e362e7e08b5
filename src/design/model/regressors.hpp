#pragma once

#include "design/model/design_model.hpp"
#include "formula/scope.hpp"

namespace siplog {

/// A model's expressions, in the user's order.
struct StatedModel {
  std::vector<std::string> names;
  /// The entry of `estimate` or `regressors` that each comes from.
  std::vector<std::string> terms;
  std::vector<NodeId> gradient;
  std::vector<NodeId> regressors;
  NodeId mean = Graph::zero;
  NodeId variance = Graph::one;
  /// The gradient of each target, one after another.
  std::vector<NodeId> targets;
  std::vector<std::string> target_names;
};

/// The design's source and region must be ready.
StatedModel state_model(const DesignProblem& problem, const RivalModel& given, DesignModel& design,
                        Scope& scope);

}  // namespace siplog
