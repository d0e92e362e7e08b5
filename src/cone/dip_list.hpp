#pragma once

#include <array>

#include "device/arena.hpp"
#include "search/maximum.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// A point of the unit box in each lane.
using Position = std::array<Real, max_box_indices>;

/// A local minimum of a set's margin in each of some lanes.
struct Dip {
  Mask lanes{};
  Position position{};
  Real margin{};
  /// The distance over which it is known to be a minimum.
  Real radius{};
  /// Of the multipliers around it.
  Real weight{};
};

/// Dips in a slot. Each lane has its own count, and an entry may have been struck out.
class DipList {
 public:
  SIPLOG_STAGE DipList(int capacity, Arena& arena)
      : capacity_(capacity), count_(arena.number()), entries_(arena.row(capacity * width)) {}

  /// Whether any of these lanes has an entry k.
  [[nodiscard]] SIPLOG_STAGE bool reaches(int k, Mask lanes) const { return any(lanes && count_ > k); }

  /// Other lanes get zeros.
  [[nodiscard]] SIPLOG_STAGE Dip at(int k, Mask lanes) const {
    const ConstRow entry = entries_ + k * width;
    lanes = lanes && count_ > k && entry[0] > 0;
    const auto own = [&](int i) { return select(lanes, entry[i], Real{}); };
    return {lanes, {own(1), own(2), own(3)}, own(4), own(5), own(6)};
  }

  /// In the dip's lanes.
  SIPLOG_STAGE void put(int k, const Dip& dip) const {
    for_each_number(dip, [&](int i, Real value) { set(dip.lanes, entries_[k * width + i], value); });
  }

  SIPLOG_STAGE void append(const Dip& dip) const {
    const Mask lanes = dip.lanes && count_ < capacity_;
    for_each_lane(lanes, [&](int own) {
      const Strided entry = lane(entries_ + static_cast<int>(lane(count_, own)) * width, own);
      for_each_number(dip, [&](int i, Real value) { entry[i] = lane(value, own); });
    });
    count_ += flag(lanes);
  }

  SIPLOG_STAGE void strike_out(int k, Mask lanes) const { set(lanes, entries_[k * width], Real{}); }
  SIPLOG_STAGE void clear(Mask lanes) const { set(lanes, count_, Real{}); }

 private:
  static_assert(max_box_indices == 3);
  static constexpr int width = 7;

  template <class Visit>
  SIPLOG_INLINED_STAGE static void for_each_number(const Dip& dip, Visit visit) {
    const Real all[width]{splat(1),   dip.position[0], dip.position[1], dip.position[2],
                          dip.margin, dip.radius,      dip.weight};
    SIPLOG_UNROLL
    for (int i = 0; i < width; ++i) visit(i, all[i]);
  }

  int capacity_;
  Real& count_;
  Row entries_;
};

/// In these lanes.
SIPLOG_STAGE void set_position(Mask lanes, Position& target, const Position& value) {
  SIPLOG_UNROLL
  for (int i = 0; i < max_box_indices; ++i) set(lanes, target[i], value[i]);
}

}  // namespace siplog::SIPLOG_TARGET::cone
