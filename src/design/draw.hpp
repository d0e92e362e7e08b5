#pragma once

#include "design/design_model.hpp"
#include "model/sweep.hpp"

namespace siplog {

/// A point of a design, and its share of the runs.
struct WeightedPoint {
  std::array<double, max_box_indices> t{};
  double weight = 0;
  /// While a design is polished: the factors in which the point lies on a kink or at a jump.
  std::array<bool, max_box_indices> on_kink{};
};
using WeightedPoints = std::vector<WeightedPoint>;

WeightedPoints points_of(const std::vector<double>& support, const std::vector<double>& weights, int factors);

/// The regressors at one draw of the parameters.
class Draw {
 public:
  explicit Draw(const DesignModel& model);

  /// `parameters` holds the user's parameters, then T.
  void load(const double* parameters);
  /// Loads the user's parameters, and writes after them the T that makes the regressors orthonormal on the
  /// grid. Returns what is wrong with the model at this draw, or nothing.
  std::string choose_basis(double* parameters);
  /// Writes only the inset, for a model that has one.
  void choose_inset(double* parameters);
  /// After `choose_basis`: p grid points, each with the most information that the ones before lack.
  WeightedPoints spanning_points();

  /// For each point, `1 + factors + triangle(factors)` vectors: s = T r, then its derivatives in t.
  void derivatives(const WeightedPoints& points, std::vector<double>& out);
  /// logdet M in the user's parameters, which is -infinity for a singular design. It needs no T.
  double logdet(const WeightedPoints& points);
  /// Factors M = R'R for s, and returns its logdet in the user's parameters; NaN if it is singular.
  double factor_information(const WeightedPoints& points, std::vector<double>& factor);
  /// Sets the instance's X to the inverse of M, so that its row is the sensitivity function less p.
  bool take_design(const WeightedPoints& points);
  /// After `take_design`: adds `share` times r'M^-1 r at each point to `out`.
  void add_sensitivity(const WeightedPoints& points, double share, std::vector<double>& out);
  /// M and the upper triangle of its inverse, in the user's parameters. Returns logdet M.
  double information(const WeightedPoints& points, std::vector<double>& matrix, std::vector<double>& inverse);

  Instance& instance() { return instance_; }

 private:
  /// Fills columns_ with each regressor at all points, then the mean.
  void tabulate(const WeightedPoints& points);
  /// work_ = T r, from one lane of the last sweep
  void transform(int lane);
  [[nodiscard]] std::string check_values(const WeightedPoints& grid) const;
  const WeightedPoints& grid(bool fine);
  [[nodiscard]] double largest_leverage(std::ptrdiff_t count);
  /// Replaces the weighted columns with Q, and factor_ with R. Returns the first dependent column, or -1.
  int orthogonalise(const WeightedPoints& points);
  [[nodiscard]] std::string describe_dependence(int column) const;

  const DesignModel* model_;
  std::ptrdiff_t p_;
  Instance instance_;
  Sweep<PointLanes> values_;
  Sweep<PointLanes> derivatives_;
  /// The solver's grid, and a much finer one for regressors that it does not resolve.
  std::array<WeightedPoints, 2> grids_;
  bool fine_ = false;
  std::vector<double> basis_;
  std::vector<double> columns_;
  std::vector<double> norms_;
  std::vector<double> factor_;
  std::vector<double> design_factor_;
  std::vector<double> work_;
};

}  // namespace siplog
