#include "device/points.hpp"

namespace siplog {

double* Points::grow() {
  ++count_;
  if (std::ssize(entries_) < count_ * width_) entries_.resize(2 * width_ * count_);
  return &entries_[(count_ - 1) * width_];
}

void Points::add(int row, double value, const double* index) {
  double* entry = grow();
  entry[0] = row;
  entry[1] = value;
  for (std::ptrdiff_t i = 2; i < width_; ++i) entry[i] = index == nullptr ? 0 : index[i - 2];
}

void Points::append_from(Strided slot, const PointList& list) {
  for (int j = 0; j < slot[list.count]; ++j) {
    double* entry = grow();
    for (std::ptrdiff_t k = 0; k < width_; ++k) entry[k] = slot[list.row(j) + k];
  }
}

void Points::write_to(Strided slot, const PointList& list, int first, int count) const {
  slot[list.count] = count;
  for (std::ptrdiff_t k = 0; k < count * width_; ++k) slot[list.row(0) + k] = entries_[first * width_ + k];
}

}  // namespace siplog
