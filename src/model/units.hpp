#pragma once

#include <vector>

#include "model/instance.hpp"

namespace siplog {

/// Equilibrates an instance. The data stay as the user gave them; the sizes found here weight the norms.
class Units {
 public:
  /// Measures at the instance's x, and writes the record's units, norms and weights.
  void measure(Instance& instance, double mu);

  /// The distance, in units of the variables, to the farthest boundary that the data state.
  [[nodiscard]] double reach() const { return reach_; }
  [[nodiscard]] double row_size(int row) const { return groups_[row].size; }
  [[nodiscard]] double block_size(int block) const { return groups_[first_block_ + block].size; }

 private:
  /// A row or a block: the magnitudes of its derivatives in x, and of its value.
  struct Group {
    std::size_t first = 0;
    std::size_t last = 0;
    double offset = 0;
    double size = 0;
    bool affine = true;
  };
  struct Magnitude {
    int variable;
    double value;
  };

  void measure_row(Instance& instance, const RowTable& row, bool by_variable);
  void measure_block(Instance& instance, int b);
  void size_groups(const double* unit);
  void balance_variables(std::span<double> unit);
  double objective_size(Instance& instance, double mu);

  std::vector<Group> groups_;
  std::vector<Magnitude> magnitudes_;
  std::vector<double> slopes_;
  std::vector<double> work_;
  std::vector<double> product_;
  std::size_t first_block_ = 0;
  double reach_ = 1;
};

/// A few grid points of a row, spread over its index set: point `k` of `sample_count(row)`.
int sample_count(const RowTable& row);
int sample_point(const RowTable& row, int k);

}  // namespace siplog
