#include "exchange/index_set.hpp"

#include <algorithm>

namespace siplog {
namespace {

constexpr int most_rounds = 100;

}  // namespace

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

void IndexSet::begin(Strided slot) {
  qp_.reset(slot + plan_->d, plan_->dimension);
  rounds_ = 0;
  points_.clear();
  for (int r = 0; r < plan_->tables.equalities; ++r) points_.add(r, 0, nullptr);
  for (int j = 0; j < support_.size(); ++j)
    points_.add(support_.row(j), support_.value(j), support_.index(j));
}

std::span<double> IndexSet::admit(double g, const Instance& instance) {
  const int row = points_.row(qp_.size());
  return qp_.add(g, instance[plan_->tables.record.row_norm + row], row < plan_->tables.equalities);
}

bool IndexSet::solve(double gamma) {
  ++rounds_;
  return qp_.solve(1e-3 * gamma);
}

bool IndexSet::worth_another_round() const { return rounds_ < most_rounds && (rounds_ == 1 || qp_.moved()); }

double IndexSet::end(Strided slot, const Instance& instance) {
  const Tables& tables = plan_->tables;
  double sum = 0;
  double largest = 0;
  support_.clear();
  for (int r = 0; r < tables.equalities; ++r) slot[plan_->z + r] = 0;
  for (std::size_t k = 0; k < qp_.active().size(); ++k) {
    const int j = qp_.active()[k];
    const int row = points_.row(j);
    const double multiplier = qp_.multipliers()[k];
    const double scaled = std::abs(multiplier) / instance[tables.record.row_norm + row];
    if (row < tables.equalities) {
      slot[plan_->z + row] = multiplier;
      largest = std::max(largest, scaled);
    } else if (multiplier > 0) {
      support_.add(row, multiplier, points_.index(j));
      sum += scaled;
    }
  }
  support_.write_to(slot, plan_->support, 0, support_.size());
  return std::max(sum, largest);
}

}  // namespace siplog
