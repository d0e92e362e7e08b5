#pragma once

#include <span>
#include <vector>

#include "algebra/strided.hpp"

namespace siplog {

/// minimise |u|^2 / 2 + d'u subject to a_j'u + g_j <= 0 (or = 0), by Goldfarb and Idnani's dual method.
///
/// Constraints can be added after a solve, and the next solve goes on from there. The active columns are
/// kept as Q R, so nearly equal and dependent ones do no harm.
class ActiveSetQp {
 public:
  /// Starts a new problem with no constraints.
  void reset(Strided d, int dimension);
  /// Adds a constraint, and returns its column for the caller to fill. `norm` scales its violation.
  /// Columns and the solution are padded with zeros to a padded_length.
  std::span<double> add(double offset, double norm, bool equality);
  /// Brings all scaled violations below `tolerance`. False if the constraints contradict each other.
  bool solve(double tolerance);

  [[nodiscard]] int size() const { return static_cast<int>(constraints_.size()); }
  [[nodiscard]] std::span<const double> solution() const { return u_; }
  /// Whether the last solve had anything to do, and got it done.
  [[nodiscard]] bool moved() const { return moved_; }
  /// The active constraints and their multipliers.
  [[nodiscard]] std::span<const int> active() const { return active_; }
  [[nodiscard]] std::span<const double> multipliers() const { return y_; }

 private:
  struct Constraint {
    double offset;
    double norm;
    bool equality;
    /// Active, or implied by the active ones as far as round-off can tell.
    bool held;
  };

  [[nodiscard]] const double* column(int j) const { return &columns_[j * dimension_]; }
  [[nodiscard]] double* basis(int k) { return &q_[k * dimension_]; }
  /// Column k of R is stored from its top to its diagonal.
  [[nodiscard]] double* factor(int k) { return &r_[k * (k + 1) / 2]; }
  [[nodiscard]] double value(int j) const;
  [[nodiscard]] int most_violated(double tolerance) const;
  double project(const double* a);
  bool activate(int j, double tolerance);
  void append(int j, double length, double multiplier);
  void drop(int k);
  void refine();

  int unknowns_ = 0;
  /// The length of the vectors, with their padding of zeros.
  std::ptrdiff_t dimension_ = 0;
  bool moved_ = false;
  std::vector<Constraint> constraints_;
  std::vector<double> columns_;
  std::vector<int> active_;
  std::vector<double> y_;
  std::vector<double> u_;
  std::vector<double> q_;
  std::vector<double> r_;
  /// For the column that enters: Q'a, R^-1 Q'a, and a - Q Q'a.
  std::vector<double> along_;
  std::vector<double> rates_;
  std::vector<double> across_;
};

}  // namespace siplog
