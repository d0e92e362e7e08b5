#pragma once

#include <memory>

#include "design/model/grid.hpp"
#include "design/model/quadrature.hpp"
#include "design/model/tabulation.hpp"
#include "problem/source.hpp"
#include "siplog/design.hpp"

namespace siplog {

constexpr int max_candidates = 24;
constexpr int max_models = 16;
constexpr int max_regressors_in_all = 100;
/// The robust design is optimal once its efficiency is this close to 1.
constexpr double robust_tolerance = 2e-5;

/// One model of the response. Its regressors r are the mean's gradient g over the standard deviation, and
/// M = sum w r r'. Those of nuisance parameters come first.
struct ResponseModel {
  /// In front of its messages and names, if there are several models.
  std::string label;
  bool has_mean = false;
  /// Its factor in the criterion.
  double share = 1;
  int size = 0;
  int nuisance = 0;
  /// For each regressor: its name, and its place in the user's order.
  std::vector<std::string> names;
  std::vector<int> positions;
  std::vector<NodeId> regressors;

  /// r; r and then each of its slopes; and r and then each of its second derivatives.
  Program values;
  Program slopes;
  Program bends;
  /// All three, as Region::expand orders them.
  Program expansions;
  /// The mean and the variance, if they have a range to keep.
  Program moments;
  /// For I: g. For c: the gradient of each target.
  Program targets;
  std::vector<std::string> target_names;
};

/// A design problem, compiled. A draw's parameters are the user's, and then the inset if it has one.
struct DesignModel {
  /// `runs` is the number of new runs, or 0.
  DesignModel(const DesignProblem& problem, const Settings& settings, int runs);

  [[nodiscard]] int width() const { return source.width() + (has_inset ? 1 : 0); }
  [[nodiscard]] int regressors() const;
  /// The criterion is a logdet, and not a variance.
  [[nodiscard]] bool is_determinant() const {
    return criterion == Criterion::D || criterion == Criterion::Ds;
  }
  /// The optimal M may be singular.
  [[nodiscard]] bool allows_singular() const {
    return criterion == Criterion::Ds || criterion == Criterion::c;
  }
  /// The criterion of c M is that of M plus degree log c, or that of M over c.
  [[nodiscard]] double degree() const;
  /// The criterion value that users see, from the one that is maximised for weights that add up to 1.
  [[nodiscard]] double criterion_value(double maximised) const;
  /// Of two criterion values. 0 if `value` is NaN.
  [[nodiscard]] double efficiency(double value, double best) const;

  Criterion criterion;
  Response response;
  bool has_variance;
  Graph graph;
  Source source;
  Region region;
  std::vector<ResponseModel> models;
  /// The coarse and the fine one.
  std::array<RegionGrid, 2> grids;
  std::unique_ptr<Quadrature> quadrature;
  /// The runs done, as shares of the new ones. Then the user's M is `scale`, the new runs, times ours.
  WeightedPoints done;
  double scale = 1;
  /// With weights that add up to 1: as the user lists them, and as points.
  std::vector<Candidate> listed;
  std::vector<WeightedPoints> candidates;
  /// The centre of the distributions and values that the design file gives, and then some fixed draws from
  /// them. Empty unless the file gives them all.
  std::vector<std::vector<double>> pilots;

  /// The regressors have no value at some point, as (ED50 / dose)^h has none at 0. So they are taken at t
  /// moved into the region by a tiny share, the inset, which gives their limit if they have one.
  bool has_inset = false;
  /// The regressors have an abs or max term in the coordinates, and so may have a kink or a jump.
  bool has_kinks = false;
  /// The factors that enter the regressors affinely and no constraint. Every sensitivity is convex in them.
  std::array<bool, max_factors> affine{};
  /// Of what the user wrote.
  std::uint64_t fingerprint = 0;
};

}  // namespace siplog
