#include "search/branch_and_bound.hpp"

#include <algorithm>

#include "model/sweep.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

constexpr double smallest_fraction = 1e-14;
constexpr std::size_t most_violations = 4096;
constexpr std::size_t most_gaps = 64;

/// The maximum of slope d + curvature d^2 / 2 for |d| <= reach.
double parabola_maximum(double slope, double curvature, double reach) {
  if (std::abs(slope) < -curvature * reach) return -0.5 * slope * slope / curvature;
  return std::abs(slope) * reach + 0.5 * curvature * reach * reach;
}

/// Bounds g'd + d'Hd / 2 on the box by completing squares, which stays tight along a ridge.
/// In coordinates scaled to [-1, 1], H <= mid H + diag(sums of radii), and damping (indices - |d|^2) >= 0.
double ridge_bound(const Box& box, const Enclosure& at, int indices) {
  std::array<BoxPoint, max_box_indices> a{};
  BoxPoint slope{};
  double damping = 1e-300;
  for (int i = 0; i < indices; ++i) {
    slope[i] = at.gradient[i] * box.half_width(i);
    for (int j = 0; j < indices; ++j) {
      const Interval entry = at.hessian[packed(std::min(i, j), std::max(i, j), indices)];
      const double scale = 0.5 * box.half_width(i) * box.half_width(j);
      a[i][j] -= (entry.hi + entry.lo) * scale;
      a[i][i] -= (entry.hi - entry.lo) * scale;
      damping = std::max(damping, 2 * indices * (entry.hi - entry.lo) * scale);
    }
  }
  double bound = 0.5 * damping * indices;
  for (int k = 0; k < indices; ++k) {
    const double pivot = a[k][k] + damping;
    if (!(pivot > 0)) return HUGE_VAL;
    bound += 0.5 * slope[k] * slope[k] / pivot;
    for (int i = k + 1; i < indices; ++i) {
      slope[i] -= a[i][k] / pivot * slope[k];
      for (int j = k + 1; j < indices; ++j) a[i][j] -= a[i][k] / pivot * a[k][j];
    }
  }
  return bound;
}

}  // namespace

double BranchAndBound::fraction(const Box& box, int i) const {
  const double whole = whole_.half_width(i);
  const double resolution = 4e-16 * std::abs(box.centre(i));
  return whole > 0 && box.half_width(i) > resolution ? box.half_width(i) / whole : 0;
}

Maximum::Violation BranchAndBound::violation_at(const Box& box, double value) const {
  Maximum::Violation violation{{}, value, 0};
  for (int i = 0; i < indices_; ++i) {
    violation.t[i] = box.centre(i);
    violation.radius = std::max(violation.radius, fraction(box, i));
  }
  return violation;
}

void BranchAndBound::assess(const Box& box, const Enclosure& enclosure, Maximum& found) {
  if (!std::isfinite(enclosure.value)) {
    found.undefined = true;
    found.undefined_at = violation_at(box, 0).t;
    return;
  }
  if (enclosure.value > found.value) {
    found.value = enclosure.value;
    if (found.value > query_.limit) found.violations.push_back(violation_at(box, found.value));
  }
  double rise = 0;
  BoxPoint doubt{};
  for (int i = 0; i < indices_; ++i) {
    const Interval curvature = enclosure.hessian[packed(i, i, indices_)];
    const double reach = box.half_width(i);
    rise += curvature.bounded() ? parabola_maximum(enclosure.gradient[i], curvature.hi, reach) : HUGE_VAL;
    doubt[i] += std::abs(enclosure.gradient[i]) * reach + curvature.magnitude() * reach * reach;
    for (int j = i + 1; j < indices_; ++j) {
      const double cross = enclosure.hessian[packed(i, j, indices_)].magnitude() * reach * box.half_width(j);
      rise += cross;
      doubt[i] += cross;
      doubt[j] += cross;
    }
  }
  if (indices_ > 1 && std::isfinite(rise)) rise = std::min(rise, ridge_bound(box, enclosure, indices_));
  Piece piece{box, enclosure.range.bounded() ? enclosure.range.hi : HUGE_VAL, enclosure.value, 0};
  if (std::isfinite(rise) && enclosure.range.bounded())
    piece.bound = std::min(piece.bound, enclosure.value + rise);
  const auto priority = [&](int i) {
    return fraction(box, i) < smallest_fraction ? -1 : (std::isfinite(rise) ? doubt[i] : fraction(box, i));
  };
  for (int i = 1; i < indices_; ++i) piece.axis = priority(i) > priority(piece.axis) ? i : piece.axis;
  if (settle(piece, found)) return;
  heap_.push_back(piece);
  std::push_heap(heap_.begin(), heap_.end());
}

// Whether the piece needs no more splitting. Once there is a violation, peaks are only located roughly.
bool BranchAndBound::settle(const Piece& piece, Maximum& found) {
  const bool violated = found.value > query_.limit;
  const double excess =
      std::max({piece.value - query_.limit, 0.01 * (found.value - query_.limit), query_.slack});
  const double enough = violated ? query_.limit + 1.25 * excess : found.value + query_.slack;
  const bool is_point = fraction(piece.box, piece.axis) < smallest_fraction;
  if (piece.bound > enough && !is_point) return false;

  // A point with no bound and a huge value is a pole.
  if (piece.bound == HUGE_VAL && std::abs(piece.value) > 1e9 * query_.size) {
    found.undefined = true;
    found.undefined_at = violation_at(piece.box, 0).t;
  } else if (piece.bound == HUGE_VAL && found.gaps.size() < most_gaps) {
    found.gaps.push_back(violation_at(piece.box, 0).t);
  }
  found.bound = std::max(found.bound, is_point ? piece.value : piece.bound);
  if (piece.value > query_.limit) found.violations.push_back(violation_at(piece.box, piece.value));
  return true;
}

// Keeps the violations that have no higher one in a neighbouring piece.
void BranchAndBound::separate_violations(Maximum& found) const {
  std::vector<Maximum::Violation> all;
  all.swap(found.violations);
  std::sort(all.begin(), all.end(), [](const auto& a, const auto& b) { return a.value > b.value; });
  for (auto low = all.begin(); low != all.end(); ++low) {
    const auto touches = [&](const Maximum::Violation& high) {
      bool near = true;
      for (int i = 0; i < indices_; ++i) {
        near = near &&
               std::abs(high.t[i] - low->t[i]) <= 1.01 * (high.radius + low->radius) * whole_.half_width(i);
      }
      return near;
    };
    if (std::none_of(all.begin(), low, touches)) found.violations.push_back(*low);
  }
}

void BranchAndBound::split(const Box& box, int axis, int parts) {
  boxes_.push_back(box);
  for (int k = 1; k < parts; ++k) {
    const double cut = std::clamp(between(box.lower[axis], box.upper[axis], 1.0 * k / parts),
                                  boxes_.back().lower[axis], box.upper[axis]);
    boxes_.back().upper[axis] = cut;
    boxes_.push_back(box);
    boxes_.back().lower[axis] = cut;
  }
}

void BranchAndBound::maximise(const Encloser& enclose, const Box& box, int indices, const MaximumQuery& query,
                              int budget, Maximum& found) {
  whole_ = box;
  indices_ = indices;
  query_ = query;
  found.reset(query);
  heap_.clear();
  boxes_.clear();
  split(box, 0, indices == 1 ? sweep_width : sweep_width / 2);
  while (!boxes_.empty() && !found.undefined) {
    checkpoint();
    enclosures_.assign(boxes_.size(), {});
    enclose(boxes_, enclosures_);
    for (std::size_t k = 0; k < boxes_.size(); ++k) assess(boxes_[k], enclosures_[k], found);
    budget -= static_cast<int>(boxes_.size());
    chosen_.clear();
    while (!heap_.empty() && 2 * chosen_.size() < sweep_width && budget > 0 &&
           found.violations.size() < most_violations) {
      std::pop_heap(heap_.begin(), heap_.end());
      if (!settle(heap_.back(), found)) chosen_.push_back(heap_.back());
      heap_.pop_back();
    }
    boxes_.clear();
    // A full sweep costs little more than an empty one.
    const int parts =
        indices == 1 && !chosen_.empty() ? std::min(sweep_width / static_cast<int>(chosen_.size()), 4) : 2;
    for (const Piece& piece : chosen_) split(piece.box, piece.axis, parts);
  }
  found.proved = heap_.empty() && !found.undefined;
  for (Piece& piece : heap_) {
    piece.bound = piece.value;
    settle(piece, found);
  }
  if (found.violations.size() > most_violations) {
    std::nth_element(found.violations.begin(), found.violations.begin() + most_violations,
                     found.violations.end(), [](const auto& a, const auto& b) { return a.value > b.value; });
    found.violations.resize(most_violations);
  }
  separate_violations(found);
}

}  // namespace siplog
