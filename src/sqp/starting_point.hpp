#pragma once

#include <string>
#include <vector>

#include "condition/units.hpp"
#include "sqp/method.hpp"

namespace siplog {

/// Step 0 of Algorithm 1: chooses x, V and the first barrier from an instance's data.
class StartingPoint {
 public:
  /// Completes the record. `warm` is null or holds the declared variables.
  /// Returns what is wrong with the data, or nothing.
  std::string prepare(Instance& instance, const Method& method, const double* warm);

  [[nodiscard]] double barrier() const { return barrier_; }
  /// Whether the functions have values at the start that `prepare` left in the instance.
  [[nodiscard]] bool defined() const { return defined_; }
  /// If not, the record is incomplete, and the instance is the barrier method's.
  [[nodiscard]] bool suits_loop() const { return defined_ && !units_.beyond_cholesky(); }

 private:
  bool choose_x(Instance& instance, double mu);
  void shape_matrix_variables(Instance& instance);
  void place_matrix_variables(Instance& instance, double mu);
  bool is_defined(Instance& instance);
  void leave_stationary_point(Instance& instance);
  void inflate_matrix_variable(Instance& instance);
  void make_interior(Instance& instance, bool warm);
  double first_barrier(Instance& instance, const Method& method);
  double gain_from_negative_curvature(Instance& instance);
  void set_dual_matrix(Instance& instance, const Method& method);

  Units units_;
  double barrier_ = 0;
  bool defined_ = false;
  bool lifted_ = false;
  std::vector<double> shape_;
  std::vector<int> counts_;
  std::vector<int> diagonal_;
  std::vector<double> gradient_;
  std::vector<double> direction_;
  std::vector<double> work_;
  std::vector<double> square_;
};

}  // namespace siplog
