#pragma once

#include <memory>

#include "model/model.hpp"
#include "problem/source.hpp"
#include "siplog/design.hpp"

namespace siplog {

constexpr int max_regressors = 40;
constexpr int max_candidates = 24;

/// A design problem as a SIPLOG: minimise -logdet X subject to s(t)'X s(t) <= p, where s = T r is the vector
/// of regressors r in a basis that is orthonormal on the grid. The multipliers are the design's weights. An
/// instance's parameters are the user's, then T by rows.
struct DesignModel {
  DesignModel(const DesignProblem& problem, const Settings& settings);

  [[nodiscard]] const RowTable& row() const { return model->rows[0]; }
  /// r, then the mean response.
  [[nodiscard]] const Program& values() const { return model->extras[0]; }
  /// For each regressor: its value, its gradient in t, and the upper triangle of its Hessian.
  [[nodiscard]] const Program& derivatives() const { return model->extras[1]; }
  [[nodiscard]] int width() const { return source.width() + regressors * regressors; }

  int regressors = 0;
  int factors = 0;
  Response response;
  /// The parameters to estimate, or the regressors as written.
  std::vector<std::string> names;
  bool from_model = false;
  /// With weights that add up to 1.
  std::vector<Candidate> candidates;
  Source source;
  std::unique_ptr<Model> model;
};

}  // namespace siplog
