#pragma once

#include <span>

#include "batch/points.hpp"
#include "batch/slot_layout.hpp"
#include "exchange/active_set_qp.hpp"

namespace siplog {

/// The active index set of the instance in one slot, and the QP on it.
///
/// Points that lose their multipliers stay in the QP until the iteration ends, where they cost one product
/// each and keep the method from finding them again.
class IndexSet {
 public:
  IndexSet(const SlotLayout& layout, Strided slot);

  /// Forgets all, for a new instance.
  void clear();
  /// Starts an iteration's QP from the equalities and the last support.
  void begin();
  /// Solves the QP on the points so far. False if they contradict each other.
  bool solve();
  /// Writes u, or NaN after a contradiction.
  void write_step() const;
  /// Takes the support and z from the QP, and writes the multipliers.
  void end();
  /// Puts these points, with their radii, before the older pins. They may take half of the room.
  void pin(const Points& fresh);

  /// The points that wait for their columns: from `first_waiting()` to the end of `points()`.
  [[nodiscard]] int first_waiting() const { return qp_.size(); }
  [[nodiscard]] int waiting() const { return points_.size() - qp_.size(); }
  /// Gives the first waiting point its value of g, and returns its column to be filled.
  std::span<double> admit(double g);

  Points& points() { return points_; }
  [[nodiscard]] Strided slot() const { return slot_; }
  [[nodiscard]] std::span<const double> step() const { return qp_.solution(); }
  /// The points with positive multipliers, and those from which every search over T starts.
  [[nodiscard]] const Points& support() const { return support_; }
  [[nodiscard]] const Points& pins() const { return pins_; }
  /// The QPs of this iteration, and of the instance.
  [[nodiscard]] int rounds() const { return rounds_; }
  [[nodiscard]] int qps() const { return qps_; }
  [[nodiscard]] bool contradicted() const { return contradicted_; }
  [[nodiscard]] bool worth_another_round() const;

 private:
  [[nodiscard]] double row_norm(int row) const { return slot_[layout_->tables.record.row_norm + row]; }

  const SlotLayout* layout_;
  Strided slot_;
  Points points_;
  Points support_;
  Points pins_;
  ActiveSetQp qp_;
  int rounds_ = 0;
  int qps_ = 0;
  bool contradicted_ = false;
};

}  // namespace siplog
