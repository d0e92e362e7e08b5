#pragma once

#include <span>
#include <vector>

#include "exchange/active_set_qp.hpp"
#include "model/instance.hpp"
#include "solver/plan.hpp"

namespace siplog {

/// Points of the rows' index sets, each with one number, in the layout of a PointList.
class Points {
 public:
  explicit Points(int indices) : width_(2 + indices) {}

  [[nodiscard]] int size() const { return count_; }
  [[nodiscard]] int row(int j) const { return static_cast<int>(entries_[j * width_]); }
  [[nodiscard]] double value(int j) const { return entries_[j * width_ + 1]; }
  [[nodiscard]] const double* index(int j) const { return entries_.data() + j * width_ + 2; }

  void clear() { count_ = 0; }
  /// `index` may be null for a row without indices.
  void add(int row, double value, const double* index);
  void append_from(Strided slot, const PointList& list);
  /// Writes `count` points from `first` on as the whole list.
  void write_to(Strided slot, const PointList& list, int first, int count) const;

 private:
  double* grow();

  std::ptrdiff_t width_;
  int count_ = 0;
  std::vector<double> entries_;
};

/// The exchange method's state for one instance: the finite index set of the current QP, and the QP.
///
/// Points that lose their multipliers stay in the QP until the iteration ends, where they cost one product
/// each and keep the method from finding them again.
class IndexSet {
 public:
  explicit IndexSet(const Plan& plan)
      : plan_(&plan), points_(plan.tables.indices), support_(plan.tables.indices) {}

  /// Forgets the support, for a new instance.
  void clear() { support_.clear(); }
  /// Starts an iteration's QP from the equalities and the last support.
  void begin(Strided slot);
  /// Solves the QP on the points so far. False if they contradict each other.
  bool solve(double gamma);
  /// Takes the support and z from the QP, writes them, and returns the largest scaled multiplier.
  double end(Strided slot, const Instance& instance);

  /// The points that wait for their columns: from `first_waiting()` to the end of `points()`.
  [[nodiscard]] int first_waiting() const { return qp_.size(); }
  [[nodiscard]] int waiting() const { return points_.size() - qp_.size(); }
  /// Gives the first waiting point its value of g, and returns its column to be filled.
  std::span<double> admit(double g, const Instance& instance);

  Points& points() { return points_; }
  ActiveSetQp& qp() { return qp_; }
  [[nodiscard]] const Points& support() const { return support_; }
  /// The QPs of this iteration, and whether the last one changed the step.
  [[nodiscard]] int rounds() const { return rounds_; }
  [[nodiscard]] bool worth_another_round() const;

 private:
  const Plan* plan_;
  Points points_;
  Points support_;
  ActiveSetQp qp_;
  int rounds_ = 0;
};

}  // namespace siplog
