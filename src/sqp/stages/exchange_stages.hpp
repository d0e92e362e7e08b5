#pragma once

#include "algebra/definite.hpp"
#include "search/grid_search.hpp"

// The device's half of the exchange method: columns for the points that the controller asks for, and the
// peaks of the linearised rows at the controller's step.
namespace siplog::SIPLOG_TARGET {

/// Writes g for each request, and lets add(slope, column) turn its gradient in the features into a column.
template <class Add>
SIPLOG_STAGE void write_columns(const Slot& slot, int count, ExchangePacket& packet, Row slope, Add add) {
  const Mask exchanging = slot.active() && slot.is(packet.exchanging);
  for (int j = 0; j < count; ++j) {
    const Row column = slot + packet.columns + j * packet.column_size;
    slot.team.fill(slope, slot.tables.feature_count, 0);
    Real g = splat(0);
    for_rows_of_point(slot, packet.requests, j, exchanging, [&](const RowTable& row, Mask lanes) {
      set(lanes, g, add_row_slope(slot, row, lanes, splat(1), slope));
    });
    slot.team.write(column[0], g);
    add(slope, column + 1);
  }
}

/// The gradients in u, which are R times those in the features.
SIPLOG_STAGE void write_reduced_columns(const Slot& slot, int count, const SmallQp& qp,
                                        ExchangePacket& packet, Scratch& scratch) {
  write_columns(slot, count, packet, slot + scratch.features, [&](ConstRow slope, Row column) {
    const ConstRow R = slot + qp.factor;
    // Column k of R ends at its diagonal, so each strip of rows starts with a triangle.
    for (int i = 0; i < qp.dimension; i += strip) {
      Real sums[strip] = {};
      for (int k = i; k < qp.dimension; ++k) {
        const ConstRow own = R + (triangle(k) + i);
        const Real factor = slope[k];
        SIPLOG_UNROLL
        for (int c = 0; c < strip; ++c) {
          if (i + c <= k) sums[c] += factor * own[c];
        }
      }
      SIPLOG_UNROLL
      for (int c = 0; c < strip; ++c) {
        if (i + c < qp.dimension) column[i + c] = sums[c];
      }
    }
  });
}

/// The gradients in x.
SIPLOG_STAGE void write_dense_columns(const Slot& slot, int count, ExchangePacket& packet, Scratch& scratch) {
  write_columns(slot, count, packet, slot + scratch.features, [&](ConstRow slope, Row column) {
    slot.team.fill(column, slot.tables.n, 0);
    add_weighted_features(slot, slope, column);
  });
}

/// Lists the local maxima that exceed gamma, of the rows linearised along grid.steps. That ends the round,
/// and only the controller can begin another.
SIPLOG_STAGE void list_peaks(const Slot& slot, GridArrays& grid, ExchangePacket& packet) {
  const Mask exchanging = slot.active() && slot.is(packet.exchanging);
  if (!any(exchanging)) return;
  slot.team.write(slot[packet.peaks.count], splat(0));
  for (int r = slot.tables.equalities; r < slot.tables.row_count; ++r)
    search_row(slot, r, exchanging, slot[slot.control.gamma], grid, &packet.peaks);
  slot.team.alone([&] { slot[packet.exchanging] = slot[packet.requests.count] = splat(0); });
}

SIPLOG_STAGE void find_reduced_peaks(const Slot& slot, const SmallQp& qp, GridArrays& grid,
                                     ExchangePacket& packet) {
  for (int k = 0; k < qp.dimension; ++k)
    (slot + grid.steps)[k] = dot(slot + (qp.factor + triangle(k)), slot + qp.u, k + 1);
  list_peaks(slot, grid, packet);
}

SIPLOG_STAGE void find_dense_peaks(const Slot& slot, ConstRow dx, GridArrays& grid, ExchangePacket& packet) {
  multiply_features(slot, dx, slot + grid.steps);
  list_peaks(slot, grid, packet);
}

}  // namespace siplog::SIPLOG_TARGET
