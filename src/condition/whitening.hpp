#pragma once

#include <Eigen/Core>

#include "model/composition.hpp"

// Finds coordinates in which a problem's affine forms are well scaled and far from dependent.
namespace siplog {

using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

/// The slopes of affine forms. Those of one group, such as a constraint at several indices, share a scale.
class Stack {
 public:
  explicit Stack(int variables) : n_(variables) {}

  /// Returns the number of the first of `count` new groups.
  int add_groups(int count);
  /// The form must outlive the stack.
  void add(const Affine& form, int group);
  /// Adds its sums to the groups from `first` on, which are the last ones.
  void add(const Composition& function, int first);

  /// Scales groups and variables. Returns the variables' units, which follow any change of the user's.
  Vector equilibrate(bool with_constants = false);
  [[nodiscard]] Eigen::Index size() const { return std::ssize(forms_); }
  /// The scaled forms of the groups below `groups`, as rows, in the variables' units.
  [[nodiscard]] Matrix rows(int groups) const;
  [[nodiscard]] Matrix rows() const { return rows(static_cast<int>(members_.size())); }
  /// Minus the values at x of the forms that `rows` gives.
  [[nodiscard]] Vector shortfalls(const Wide* x, int groups) const;

 private:
  [[nodiscard]] Eigen::Index count_below(int groups) const;

  int n_;
  std::vector<std::pair<const Affine*, int>> forms_;
  std::vector<int> members_;
  Vector scale_;
  Vector unit_;
};

/// A square R for which rows R^-1 has orthonormal columns. Directions in which the rows are dependent keep
/// their length.
struct Whitening {
  Matrix factor;
  Matrix inverse;
  Eigen::Index rank = 0;
  /// The smallest pivot within the rank, over the largest.
  double smallest = 1;
  /// Those orthonormal columns, with zeros past the rank. Only if they were asked for.
  Matrix orthonormal{};
};

/// Pivots below this share of the largest are round-off.
constexpr double dependent_pivot = 1e-14;

Whitening whiten(const Matrix& rows, bool with_columns = false);

/// The row space of a matrix, from a pivoted QR of its transpose.
struct RowSpace {
  /// Orthonormal columns that the rows annihilate.
  Matrix null;
  /// rows * right_inverse * b = b in the independent rows
  Matrix right_inverse;
};

RowSpace row_space(const Matrix& rows, double threshold);

/// Replaces a symmetric matrix, of which the lower triangle is read, with its eigenvectors as columns.
Vector eigendecompose(Matrix& symmetric);

}  // namespace siplog
