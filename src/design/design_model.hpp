#pragma once

#include <memory>

#include "model/model.hpp"
#include "problem/source.hpp"
#include "siplog/design.hpp"

namespace siplog {

constexpr int max_regressors = 40;
constexpr int max_candidates = 24;
/// The robust design is optimal once its efficiency is this close to 1.
constexpr double robust_tolerance = 2e-5;

/// A design problem as a SIPLOG: minimise -logdet X subject to s(t)'X s(t) <= p, where s = T r is the vector
/// of regressors r in a basis that is orthonormal on the grid. The multipliers are the design's weights. An
/// instance's parameters are the user's, then T by rows, and then the inset if it has one.
struct DesignModel {
  DesignModel(const DesignProblem& problem, const Settings& settings);

  [[nodiscard]] const RowTable& row() const { return model->rows[0]; }
  /// r, then the mean response.
  [[nodiscard]] const Program& values() const { return model->extras[0]; }
  /// For each regressor: its value, its gradient in t, and the upper triangle of its Hessian.
  [[nodiscard]] const Program& derivatives() const { return model->extras[1]; }
  [[nodiscard]] int width() const { return source.width() + regressors * regressors + (has_inset ? 1 : 0); }

  int regressors = 0;
  int factors = 0;
  Response response;
  /// The parameters to estimate, or the regressors as written.
  std::vector<std::string> names;
  bool from_model = false;
  /// The regressors have no value at some point, as (ED50 / dose)^h has none at 0. So they are taken at t
  /// moved into the region by a tiny share, the inset, which gives their limit if they have one.
  bool has_inset = false;
  /// The regressors have an abs term in the factors, and so may have a kink or a jump.
  bool has_kinks = false;
  /// With weights that add up to 1.
  std::vector<Candidate> candidates;
  Source source;
  std::unique_ptr<Model> model;
};

}  // namespace siplog
