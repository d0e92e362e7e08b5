#pragma once

#include <span>

#include "algebra/active_set_qp.hpp"
#include "device/points.hpp"
#include "device/slot_layout.hpp"

namespace siplog {

/// The active index set of the instance in one slot, and the host's QP on it.
///
/// Points that lose their multipliers stay in the QP until the iteration ends, where they cost one product
/// each and keep the method from finding them again.
class IndexSet {
 public:
  explicit IndexSet(const SlotLayout& layout)
      : layout_(&layout), points_(layout.tables.indices), support_(layout.tables.indices) {}

  /// Forgets all, for a new instance.
  void clear(const double* row_norms);
  /// Starts an iteration's QP from the slot's gamma and d, the equalities and the last support.
  void begin(Strided slot);
  /// Solves the QP on the points so far. Writes u, or NaN if they contradict each other.
  void solve(Strided slot);
  /// Takes the support and z from the QP, and writes the multipliers.
  void end(Strided slot);

  /// The points that wait for their columns: from `first_waiting()` to the end of `points()`.
  [[nodiscard]] int first_waiting() const { return qp_.size(); }
  [[nodiscard]] int waiting() const { return points_.size() - qp_.size(); }
  /// Gives the first waiting point its value of g, and returns its column to be filled.
  std::span<double> admit(double g);

  Points& points() { return points_; }
  [[nodiscard]] const Points& support() const { return support_; }
  /// The size that `end` will give the support.
  [[nodiscard]] int positive_multipliers() const;
  [[nodiscard]] bool contradicted() const { return contradicted_; }
  [[nodiscard]] bool moved() const { return qp_.moved(); }

 private:
  [[nodiscard]] bool in_support(std::size_t k) const;

  const SlotLayout* layout_;
  const double* row_norms_ = nullptr;
  Points points_;
  Points support_;
  ActiveSetQp qp_;
  double gamma_ = 0;
  bool contradicted_ = false;
};

}  // namespace siplog
