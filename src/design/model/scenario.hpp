#pragma once

#include "algebra/rows.hpp"
#include "design/model/design_model.hpp"

namespace siplog {

constexpr int profile_length = 8;

/// One model at one draw of the parameters. Matrices are by rows.
struct Scenario {
  const ResponseModel* model = nullptr;
  /// The model's place among the design's.
  int number = 0;
  std::vector<double> parameters;
  /// The lower triangular T for which s = T r is orthonormal on the grid, and the R = T^-T that it came from.
  /// A regressor that depends on the earlier ones has zeros in T.
  std::vector<double> basis;
  std::vector<double> grid_factor;
  bool on_fine_grid = false;
  bool full_rank = true;
  /// How much T magnifies the round-off in r.
  double magnification = 1;
  /// |s| at some points of the coarse grid. It does not change with the parameters' units, so it tells which
  /// draws have like designs.
  std::array<double, profile_length> profile{};
  /// For a variance criterion, sum k'M^-1 k: each k in the basis, and the relative error of I's mean.
  std::vector<double> targets;
  double integration_error = 0;

  /// For the design that it last took, M = R'R in the basis. Then F = R^-T T makes M the identity, and the
  /// sensitivity is |W F r|^2 = |G r|^2. For a determinant W picks the entries of interest.
  std::vector<double> factor;
  std::vector<double> whitening;
  std::vector<double> whitened_targets;
  std::vector<double> variance_gain;

  [[nodiscard]] Coefficients gain() const {
    const int p = model->size;
    if (targets.empty())
      return {&whitening[model->nuisance * p], p - model->nuisance, p, model->nuisance + 1};
    return {variance_gain.data(), static_cast<int>(targets.size()) / p, p, p};
  }
  /// out = T k. False if no design in the region can estimate k'theta.
  bool to_basis(const double* k, double* out) const;
};

/// Prepares scenarios, and says what is wrong with those that cannot be designed for.
class ScenarioLoader {
 public:
  explicit ScenarioLoader(const DesignModel& design);

  /// Returns what is wrong, or nothing.
  std::string load(const double* parameters, int number, Scenario& scenario);
  /// Why the regressors have no value at t.
  std::string explain_undefined(const Scenario& scenario, const Point& t);
  /// Grid points, each with the most information that the ones before lack, until they span the regressors.
  WeightedPoints spanning_points(const Scenario& scenario);

 private:
  struct Tables {
    Tabulation values;
    Tabulation moments;
    Tabulation targets;
  };

  void choose_inset(Scenario& scenario);
  std::string check_values(const Scenario& scenario, PointSpan points);
  std::string choose_basis(Scenario& scenario);
  [[nodiscard]] std::string describe_dependence(const Scenario& scenario, int column) const;
  std::string choose_targets(Scenario& scenario);
  void integrate(const Scenario& scenario, PointSpan rule, std::vector<double>& moments);
  std::string average_predictions(Scenario& scenario);

  const DesignModel* design_;
  std::vector<Tables> tables_;
  std::vector<double> lengths_;
  std::vector<double> work_;
  std::vector<double> products_;
};

}  // namespace siplog
