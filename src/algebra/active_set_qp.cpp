#include "algebra/active_set_qp.hpp"

#include <algorithm>
#include <limits>

#include "algebra/dense.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// A column whose part outside the active ones is this small, relatively, depends on them.
constexpr double dependent = 1e-13;
/// An equality says nothing new if the square of that part is this small: its data are known no better.
constexpr double repeated_equality = 1e-20;
/// Such a constraint is let go if it misses by at most this many tolerances, which is still below gamma.
constexpr double slight_violation = 100;
/// Gram-Schmidt is repeated if this share of the square is left, which means that a digit was cancelled.
constexpr double cancelled_digit = 1e-2;
/// And u is refined after a step whose square is this many times its own.
constexpr double cancelling_step = 1e4;
/// Round-off can make a degenerate problem cycle, so each constraint may enter only this often.
constexpr int most_entries = 20;

void grow(std::vector<double>& values, std::ptrdiff_t size) {
  if (std::ssize(values) < size) values.resize(2 * size);
}

}  // namespace

void ActiveSetQp::reset(Strided d, int dimension) {
  unknowns_ = dimension;
  dimension_ = padded_length(dimension);
  constraints_.clear();
  active_.clear();
  y_.clear();
  u_.resize(dimension_);
  across_.resize(dimension_);
  along_.resize(dimension + 1);
  rates_.resize(dimension + 1);
  for (int i = 0; i < dimension_; ++i) u_[i] = i < dimension ? -d[i] : 0;
}

std::span<double> ActiveSetQp::add(double offset, double norm, bool equality) {
  constraints_.push_back({offset, norm, equality, false});
  grow(columns_, size() * dimension_ + 1);
  double* added = &columns_[(size() - 1) * dimension_];
  if (dimension_ > 0) store_lanes(Quad{}, added + dimension_ - 4);
  return {added, u_.size()};
}

double ActiveSetQp::value(int j) const {
  return constraints_[j].offset + padded_dot(column(j), u_.data(), dimension_);
}

int ActiveSetQp::most_violated(double tolerance) const {
  int worst = -1;
  for (int j = 0; j < size(); ++j) {
    if (constraints_[j].held) continue;
    if (constraints_[j].equality) return j;
    const double violation = value(j) * constraints_[j].norm;
    if (violation <= tolerance) continue;
    tolerance = violation;
    worst = j;
  }
  return worst;
}

// Gram-Schmidt, repeated when it cancels digits. Returns |across|^2, or 0 if the column is dependent.
double ActiveSetQp::project(const double* a) {
  const int count = static_cast<int>(active_.size());
  double* across = across_.data();
  // Takes the parts along the basis out of `from`, and leaves their sizes in `parts`.
  const auto remove = [&](const double* from, double* parts) {
    for (int k = 0; k < count; ++k) parts[k] = padded_dot(basis(k), from, dimension_);
    Quad squares{};
    for (std::ptrdiff_t i = 0; i < dimension_; i += 4) {
      Quad rest = load_lanes<Quad>(from + i);
      for (int k = 0; k < count; ++k) rest -= parts[k] * load_lanes<Quad>(basis(k) + i);
      store_lanes(rest, across + i);
      squares += rest * rest;
    }
    return total(squares);
  };
  const double whole = padded_dot(a, a, dimension_);
  double rest = remove(a, along_.data());
  if (rest < cancelled_digit * whole) {
    rest = remove(across, rates_.data());
    for (int k = 0; k < count; ++k) along_[k] += rates_[k];
  }
  for (int k = count - 1; k >= 0; --k) {
    double sum = along_[k];
    for (int later = k + 1; later < count; ++later) sum -= factor(later)[k] * rates_[later];
    rates_[k] = sum / factor(k)[k];
  }
  return rest > dependent * dependent * whole && count < unknowns_ ? rest : 0;
}

void ActiveSetQp::append(int j, double length, double multiplier) {
  const int k = static_cast<int>(active_.size());
  grow(q_, (k + 1) * dimension_);
  grow(r_, (k + 1) * (k + 2) / 2);
  const double inverse = 1 / length;
  for (std::ptrdiff_t i = 0; i < dimension_; i += 4)
    store_lanes(load_lanes<Quad>(&across_[i]) * inverse, basis(k) + i);
  std::copy_n(along_.begin(), k, factor(k));
  factor(k)[k] = length;
  active_.push_back(j);
  y_.push_back(multiplier);
  constraints_[j].held = true;
}

// Without column k, R has a subdiagonal from there on, which rotations remove.
void ActiveSetQp::drop(int k) {
  const int count = static_cast<int>(active_.size());
  const auto rotate = [](double& a, double& b, double cosine, double sine) {
    const double first = cosine * a + sine * b;
    b = cosine * b - sine * a;
    a = first;
  };
  for (int c = k + 1; c < count; ++c) {
    const double a = factor(c)[c - 1];
    const double b = factor(c)[c];
    const double inverse = 1 / std::sqrt(a * a + b * b);
    for (int later = c; later < count; ++later)
      rotate(factor(later)[c - 1], factor(later)[c], a * inverse, b * inverse);
    double* __restrict left = basis(c - 1);
    double* __restrict right = basis(c);
    for (std::ptrdiff_t i = 0; i < dimension_; ++i) rotate(left[i], right[i], a * inverse, b * inverse);
    std::copy_n(factor(c), c, factor(c - 1));
  }
  constraints_[active_[k]].held = false;
  active_.erase(active_.begin() + k);
  y_.erase(y_.begin() + k);
}

// Raises constraint j's multiplier until it holds, dropping those whose multipliers reach 0 on the way.
bool ActiveSetQp::activate(int j, double tolerance) {
  double multiplier = 0;
  while (true) {
    const double violation = value(j);
    const double squared = project(column(j));
    double blocked = HUGE_VAL;
    int leaving = -1;
    for (int k = 0; k < std::ssize(active_); ++k) {
      if (constraints_[active_[k]].equality || !(rates_[k] > 0) || y_[k] >= blocked * rates_[k]) continue;
      blocked = y_[k] / rates_[k];
      leaving = k;
    }
    const bool slight = std::abs(violation) * constraints_[j].norm <= slight_violation * tolerance;
    const bool repeated = constraints_[j].equality &&
                          squared < repeated_equality * padded_dot(column(j), column(j), dimension_);
    if (slight && multiplier == 0 && (repeated || (squared == 0 && leaving < 0))) {
      constraints_[j].held = true;
      return true;
    }
    const double full = squared > 0 ? violation / squared : HUGE_VAL;
    const double step = std::min(full, blocked);
    if (!std::isfinite(step)) return false;
    if (squared > 0) padded_add(-step, across_.data(), u_.data(), dimension_);
    add_scaled(-step, rates_.data(), y_.data(), std::ssize(y_));
    multiplier += step;
    moved_ = true;
    if (full <= blocked) {
      append(j, std::sqrt(squared), multiplier);
      // The step cancelled most of u, so the active constraints have lost digits.
      if (step * step * squared > cancelling_step * padded_dot(u_.data(), u_.data(), dimension_)) refine();
      return true;
    }
    drop(leaving);
  }
}

// Restores the active constraints by the least change of u: u -= Q R^-T (A'u + g).
void ActiveSetQp::refine() {
  const int count = static_cast<int>(active_.size());
  for (int k = 0; k < count; ++k)
    along_[k] = (value(active_[k]) - dot(factor(k), along_.data(), k)) / factor(k)[k];
  for (int k = 0; k < count; ++k) padded_add(-along_[k], basis(k), u_.data(), dimension_);
}

SIPLOG_CLONED bool ActiveSetQp::solve(double tolerance) {
  moved_ = false;
  for (int budget = most_entries * (size() + 1); budget > 0; --budget) {
    checkpoint_at_order(dimension_);
    const int j = most_violated(tolerance);
    if (j < 0) return true;
    if (!activate(j, tolerance)) return false;
  }
  moved_ = false;
  return true;
}

}  // namespace siplog
