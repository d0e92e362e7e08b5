#include "exchange/index_set.hpp"

#include <algorithm>

#include "siplog/result.hpp"

namespace siplog {
namespace {

/// Each round about quarters the violation at a tangent contact, so only a cycle gets this far.
constexpr int most_rounds = 100;
/// The QP's own violations are this share of gamma, so that no search finds them again.
constexpr double qp_share_of_gamma = 1e-3;

}  // namespace

IndexSet::IndexSet(const SlotLayout& layout, Strided slot)
    : layout_(&layout),
      slot_(slot),
      points_(layout.tables.indices),
      support_(layout.tables.indices),
      pins_(layout.tables.indices) {}

void IndexSet::clear() {
  support_.clear();
  pins_.clear();
  slot_[layout_->multipliers.support.count] = slot_[layout_->grid.pins.count] = 0;
  qps_ = 0;
  contradicted_ = false;
}

void IndexSet::begin() {
  qp_.reset(slot_ + layout_->qp.d, layout_->qp.dimension);
  rounds_ = 0;
  points_.clear();
  for (int r = 0; r < layout_->tables.equalities; ++r) points_.add(r, 0, nullptr);
  for (int j = 0; j < support_.size(); ++j)
    points_.add(support_.row(j), support_.value(j), support_.index(j));
}

std::span<double> IndexSet::admit(double g) {
  const int row = points_.row(qp_.size());
  return qp_.add(g, row_norm(row), row < layout_->tables.equalities);
}

bool IndexSet::solve() {
  ++rounds_;
  ++qps_;
  contradicted_ = !qp_.solve(qp_share_of_gamma * slot_[layout_->control.gamma]);
  return !contradicted_;
}

void IndexSet::write_step() const {
  const SmallQp& at = layout_->qp;
  for (int i = 0; i < at.dimension; ++i) slot_[at.u + i] = contradicted_ ? not_a_number : step()[i];
}

bool IndexSet::worth_another_round() const {
  return !contradicted_ && rounds_ < most_rounds && (rounds_ == 1 || qp_.moved());
}

// The penalty has to exceed each equality's multiplier, and the sum of the others.
void IndexSet::end() {
  const int equalities = layout_->tables.equalities;
  const Multipliers& at = layout_->multipliers;
  double sum = 0;
  double largest = 0;
  support_.clear();
  for (int r = 0; r < equalities; ++r) slot_[at.z + r] = 0;
  for (std::size_t k = 0; k < qp_.active().size(); ++k) {
    const int j = qp_.active()[k];
    const int row = points_.row(j);
    const double multiplier = qp_.multipliers()[k];
    const double scaled = std::abs(multiplier) / row_norm(row);
    if (row < equalities) {
      slot_[at.z + row] = multiplier;
      largest = std::max(largest, scaled);
    } else if (multiplier > 0) {
      support_.add(row, multiplier, points_.index(j));
      sum += scaled;
    }
  }
  support_.write_to(slot_, at.support, 0, support_.size());
  slot_[at.largest] = std::max(sum, largest);
}

void IndexSet::pin(const Points& fresh) {
  const PointList& at = layout_->grid.pins;
  Points all(layout_->tables.indices);
  for (int j = 0; j < fresh.size() && 2 * j < at.capacity; ++j)
    all.add(fresh.row(j), fresh.value(j), fresh.index(j));
  for (int j = 0; j < pins_.size() && all.size() < at.capacity; ++j)
    all.add(pins_.row(j), pins_.value(j), pins_.index(j));
  pins_ = std::move(all);
  pins_.write_to(slot_, at, 0, pins_.size());
}

}  // namespace siplog
