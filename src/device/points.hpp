#pragma once

#include <vector>

#include "algebra/strided.hpp"
#include "device/offsets.hpp"

namespace siplog {

/// The host's form of a PointList: points of the rows' index sets, each with one number.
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

}  // namespace siplog
