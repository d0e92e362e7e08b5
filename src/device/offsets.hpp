#pragma once

#include "support/anywhere.hpp"

// Where things lie in a slot. All slots of a batch share one layout.
namespace siplog {

/// The offset of a number, or of an array's first. A stage can write only through an Offset that is not
/// const.
struct Offset {
  int at = 0;

  // NOLINTNEXTLINE(google-explicit-constructor): any offset may be read.
  SIPLOG_ANYWHERE operator int() const { return at; }
};

/// The offsets from `first` to before `end`.
struct Range {
  int first = 0;
  int end = 0;

  [[nodiscard]] SIPLOG_ANYWHERE int count() const { return end - first; }
};

/// A count, then for each point its row, one number (such as its multiplier) and its indices.
struct PointList {
  Offset count;
  int width = 0;
  int capacity = 0;

  [[nodiscard]] SIPLOG_ANYWHERE int row(int j) const { return count + 1 + j * width; }
  [[nodiscard]] SIPLOG_ANYWHERE int value(int j) const { return row(j) + 1; }
  [[nodiscard]] SIPLOG_ANYWHERE int index(int j) const { return row(j) + 2; }
  /// The count and that many points.
  [[nodiscard]] Range first(int points) const { return {count, row(points)}; }
};

/// A square matrix stored by rows, or its transpose.
struct Square {
  int at = 0;
  int order = 0;
  bool transposed = false;

  [[nodiscard]] Square transpose() const { return {at, order, !transposed}; }
  [[nodiscard]] bool overlaps(Square other) const {
    return at < other.at + other.order * other.order && other.at < at + order * order;
  }
};

}  // namespace siplog
