#pragma once

#include <array>
#include <span>
#include <vector>

#include "model/model.hpp"

namespace siplog {

/// The registers of one instance on the host, and plain evaluations on them.
class Instance {
 public:
  explicit Instance(const Model& model);

  /// Fills the problem's data from the parameters. False if they are not all finite.
  bool load(const double* parameters, std::int64_t number);

  [[nodiscard]] const Model& model() const { return *model_; }
  /// What `load` was last given.
  [[nodiscard]] InstanceData data() const { return data_; }
  /// Convexity::unproved, which is found once.
  const std::vector<int>& unproved();

  double& operator[](int at) { return memory_[model_->tables.temporaries + at]; }
  const double& operator[](int at) const { return memory_[model_->tables.temporaries + at]; }
  [[nodiscard]] const double* record() const { return &(*this)[model_->tables.record.first]; }
  std::span<double> x() {
    return {&(*this)[model_->tables.record.x], static_cast<std::size_t>(model_->tables.n)};
  }

  /// Sets the features to A x + b.
  void update_features();
  /// For each feature, the sum of its terms' magnitudes at x.
  void feature_terms(std::vector<double>& out) const;
  /// out += A' weights, for the features from `first` on
  void add_features(int first, std::span<const double> weights, double* out);

  void run(const Routine& routine);

  [[nodiscard]] double output(const Routine& routine, int k) const {
    return (*this)[model_->output(routine, k)];
  }

  [[nodiscard]] Index grid_point(const RowTable& row, int point) const;
  void set_index(const RowTable& row, const Index& t);
  /// g at the current features.
  double constraint(const RowTable& row, const Index& t);
  /// After `constraint` at the same t, calls visit(feature, the slope of g in it).
  template <class Visit>
  void for_slopes(const RowTable& row, const Index& t, Visit visit) const {
    double power = 1;
    for (int k = 0; k < row.features; ++k) {
      visit(row.first_feature + k, row.polynomial ? power : output(row.slope, 1 + k));
      // Subnormal numbers are slow, and count for nothing here.
      power = std::abs(power) > 1e-100 ? power * t[0] : 0;
    }
  }

  /// f at x, or NaN where it has no gradient; also that, unless it is empty. Leaves Q x in the record.
  double objective(std::span<double> gradient = {});
  /// f at x in extended precision, in which terms that cancel lose fewer digits.
  Wide precise_objective();
  /// These add to the upper triangle of an n by n square, which they make if it is empty and needed.
  void add_objective_hessian(std::vector<double>& square);
  void add_curvature(const Curvature& curvature, double weight, std::vector<double>& square);
  /// out = (the Hessian of f at x) v
  void multiply_hessian(std::span<const double> v, std::span<double> out);
  /// The upper triangle of block `b` of F(x), in a square by rows.
  void matrix(int b, std::vector<double>& square);

 private:
  const Model* model_;
  InstanceData data_{};
  std::vector<double> memory_;
  std::optional<std::vector<int>> unproved_;
  Evaluator<> setup_;
  Evaluator<Wide> objective_;
  std::vector<double> unused_gradient_;
};

/// A few grid points of a row, spread over its index set: point `k` of `sample_count(row)`.
inline int sample_count(const RowTable& row) { return std::min(row.points, 8); }
inline int sample_point(const RowTable& row, int k) {
  return k == 0 ? 0 : static_cast<int>(std::int64_t{row.points - 1} * k / (sample_count(row) - 1));
}

}  // namespace siplog
