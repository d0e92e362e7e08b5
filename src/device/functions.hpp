#pragma once

#include "device/slot.hpp"

// The rows at the points of a list.
namespace siplog::SIPLOG_TARGET {

/// Calls visit(row, lanes) for each row that point j of the list lies on, with t set to the point.
template <class Visit>
SIPLOG_STAGE void for_rows_of_point(const Slot& slot, const PointList& points, int j, Mask wanted,
                                    Visit visit) {
  Mask left = wanted && slot[points.count] > j;
  while (any(left)) {
    int r = slot.tables.row_count;
    for_each_lane(left, [&](int k) {
      const int own = static_cast<int>(lane(slot[points.row(j)], k));
      r = own < r ? own : r;
    });
    const Mask here = left && slot[points.row(j)] == r;
    left = left && !here;
    slot.team.copy(slot + points.index(j), slot.tables.rows[r].indices, slot.index());
    visit(slot.tables.rows[r], here);
  }
}

/// The largest |t| of a polynomial's interval, and 0 for a row without an index.
SIPLOG_STAGE Real farthest_end(const Slot& slot, const RowTable& row) {
  return row.polynomial ? max(abs(slot[row.box]), abs(slot[row.box + 1])) : splat(0);
}

/// Sets `weights` to sum y dg/dxi over the support and the equalities, and returns sum y g.
SIPLOG_STAGE Real weigh_features(const Slot& slot, const Multipliers& multipliers, Row weights) {
  const PointList& support = multipliers.support;
  slot.team.fill(weights, slot.tables.feature_count, 0);
  for (int r = 0; r < slot.tables.equalities; ++r)
    add_row_slope(slot, slot.tables.rows[r], slot.active(), slot[multipliers.z + r], weights);
  Real sum = splat(0);
  for (int j = 0; any(slot.active() && slot[support.count] > j); ++j) {
    const Real y = slot[support.value(j)];
    for_rows_of_point(slot, support, j, slot.active() && y > 0, [&](const RowTable& row, Mask lanes) {
      sum = select(lanes, sum + y * add_row_slope(slot, row, lanes, y, weights), sum);
    });
  }
  return sum;
}

}  // namespace siplog::SIPLOG_TARGET
