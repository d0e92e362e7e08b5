#include "sqp/exchange/index_set.hpp"

#include <algorithm>

#include "sqp/method.hpp"

namespace siplog {

void IndexSet::clear(const double* row_norms) {
  support_.clear();
  row_norms_ = row_norms;
}

void IndexSet::begin(Strided slot) {
  gamma_ = slot[layout_->control.gamma];
  qp_.reset(slot + layout_->qp.d, layout_->qp.dimension);
  points_.clear();
  for (int r = 0; r < layout_->tables.equalities; ++r) points_.add(r, 0, nullptr);
  for (int j = 0; j < support_.size(); ++j)
    points_.add(support_.row(j), support_.value(j), support_.index(j));
}

std::span<double> IndexSet::admit(double g) {
  const int row = points_.row(qp_.size());
  return qp_.add(g, row_norms_[row], row < layout_->tables.equalities);
}

void IndexSet::solve(Strided slot) {
  contradicted_ = !qp_.solve(qp_share_of_gamma * gamma_);
  const SmallQp& at = layout_->qp;
  for (int i = 0; i < at.dimension; ++i) slot[at.u + i] = contradicted_ ? not_a_number : qp_.solution()[i];
}

bool IndexSet::in_support(std::size_t k) const {
  return points_.row(qp_.active()[k]) >= layout_->tables.equalities && qp_.multipliers()[k] > 0;
}

int IndexSet::positive_multipliers() const {
  int count = 0;
  for (std::size_t k = 0; k < qp_.active().size(); ++k) count += in_support(k) ? 1 : 0;
  return count;
}

// The penalty has to exceed each equality's multiplier, and the sum of the others.
void IndexSet::end(Strided slot) {
  const int equalities = layout_->tables.equalities;
  const Multipliers& at = layout_->multipliers;
  double sum = 0;
  double largest = 0;
  support_.clear();
  for (int r = 0; r < equalities; ++r) slot[at.z + r] = 0;
  for (std::size_t k = 0; k < qp_.active().size(); ++k) {
    const int j = qp_.active()[k];
    const int row = points_.row(j);
    const double multiplier = qp_.multipliers()[k];
    const double scaled = std::abs(multiplier) / row_norms_[row];
    if (row < equalities) {
      slot[at.z + row] = multiplier;
      largest = std::max(largest, scaled);
    } else if (in_support(k)) {
      support_.add(row, multiplier, points_.index(j));
      sum += scaled;
    }
  }
  support_.write_to(slot, at.support, 0, support_.size());
  slot[at.largest] = std::max(sum, largest);
}

}  // namespace siplog
