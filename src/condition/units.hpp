#pragma once

#include <vector>

#include "condition/conditioner.hpp"

namespace siplog {

/// Finds the sizes of an instance's variables, rows and objective. They steer the iteration: the merit
/// function, gamma and the proximal term. What `solved` means does not depend on them.
class Units {
 public:
  /// Measures at the instance's x, and writes the record's units, norms and metric.
  void measure(Instance& instance, double mu);

  [[nodiscard]] double block_size(int block) const { return groups_[first_block_ + block].size; }
  /// The loop could not tell the data's columns apart.
  [[nodiscard]] bool beyond_cholesky() const { return beyond_cholesky_; }

 private:
  /// A row or a block: how much it changes as the variables move by their units, and its value.
  struct Group {
    double size = 0;
    double offset = 0;
    /// Its value is on the wrong side.
    bool violated = false;
    bool affine = true;
  };

  void measure_row(Instance& instance, const RowTable& row);
  void measure_block(Instance& instance, int b);
  void take_units_from_matrices(Instance& instance);
  double distance_to_boundaries();
  double objective_size(Instance& instance, double mu);

  Conditioner conditioner_;
  std::vector<Group> groups_;
  std::vector<double> slopes_;
  std::vector<double> work_;
  std::vector<double> product_;
  std::size_t first_block_ = 0;
  bool uniform_ = true;
  bool beyond_cholesky_ = false;
};

}  // namespace siplog
