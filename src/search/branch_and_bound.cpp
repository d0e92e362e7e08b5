#include "search/branch_and_bound.hpp"

#include <algorithm>

#include "model/sweep.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

constexpr double smallest_fraction = 1e-14;
constexpr std::size_t most_violations = 4096;
constexpr std::size_t most_gaps = 64;

/// Doubles are this share of themselves apart, at most.
constexpr double resolution = 2 * std::numeric_limits<double>::epsilon();

}  // namespace

void run_on(std::span<const Box> boxes, int indices, Evaluator<PointLanes>& at_centres,
            Evaluator<BoxLanes>& over_boxes) {
  const int count = static_cast<int>(boxes.size());
  for (int i = 0; i < indices; ++i) {
    for (int k = 0; k < count; ++k) {
      at_centres.index(i)[k] = boxes[k].centre(i);
      over_boxes.index(i).set(k, {boxes[k].lower[i], boxes[k].upper[i]});
    }
  }
  at_centres.run(count);
  over_boxes.run(count);
}

double BranchAndBound::fraction(const Box& box, int i) const {
  const double whole = whole_.half_width(i);

  return whole > 0 && box.half_width(i) > resolution * std::abs(box.centre(i)) ? box.half_width(i) / whole
                                                                               : 0;
}

// Beside a cusp the values change even between neighbouring doubles, so a piece with a bound is split down to
// those.
bool BranchAndBound::is_point(const Piece& piece, int i) const {
  return piece.bound == HUGE_VAL ? fraction(piece.box, i) < smallest_fraction
                                 : piece.box.lower[i] == piece.box.upper[i];
}

void BranchAndBound::split(const Piece& piece, int parts) {
  const double lower = piece.box.lower[piece.axis];
  const double upper = piece.box.upper[piece.axis];
  if (std::nextafter(lower, upper) < upper) return split(piece.box, piece.axis, parts);
  between_doubles_ = std::max(between_doubles_, piece.bound);
  for (const double end : {lower, upper}) {
    Box& box = boxes_.emplace_back(piece.box);
    box.lower[piece.axis] = box.upper[piece.axis] = end;
  }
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
  // With each side scaled to [-1, 1], the Hessian is at most its middle plus the sums of its radii.
  BoxQuadratic& model = quadratic_;
  model.size = indices_;
  model.value = enclosure.value;
  BoxPoint doubt{};
  for (int i = 0; i < indices_; ++i) {
    model.lower[i] = -1;
    model.upper[i] = 1;
    model.slope[i] = enclosure.gradient[i] * box.half_width(i);
    doubt[i] = std::abs(model.slope[i]);
    double radii = 0;
    for (int j = 0; j < indices_; ++j) {
      const Interval entry = enclosure.hessian[packed(std::min(i, j), std::max(i, j), indices_)];
      const double area = box.half_width(i) * box.half_width(j);
      model.H[i][j] = 0.25 * (entry.hi + entry.lo) * area;
      radii += 0.25 * (entry.hi - entry.lo) * area;
      doubt[i] += entry.magnitude() * area;
    }
    model.H[i][i] += radii;
  }
  const bool smooth = enclosure.range.bounded() && std::isfinite(doubt[0] + doubt[1] + doubt[2]);
  Piece piece{box, enclosure.range.bounded() ? enclosure.range.hi : HUGE_VAL, enclosure.value, 0};
  if (smooth) piece.bound = std::min(piece.bound, model.bound(enough(piece, found)));
  const auto priority = [&](int i) {
    return is_point(piece, i) ? -1 : (smooth ? doubt[i] : fraction(box, i));
  };
  for (int i = 1; i < indices_; ++i) piece.axis = priority(i) > priority(piece.axis) ? i : piece.axis;
  if (settle(piece, found)) return;
  heap_.push_back(piece);
  std::push_heap(heap_.begin(), heap_.end());
}

// Once there is a violation, peaks are only located roughly.
double BranchAndBound::enough(const Piece& piece, const Maximum& found) const {
  if (!(found.value > query_.limit)) return found.value + query_.slack;
  return query_.limit +
         1.25 * std::max({piece.value - query_.limit, 0.01 * (found.value - query_.limit), query_.slack});
}

// Whether the piece needs no more splitting.
bool BranchAndBound::settle(const Piece& piece, Maximum& found) {
  const bool open = piece.bound > enough(piece, found);
  if (open && !is_point(piece, piece.axis)) return false;
  // A point with no bound and a huge value is a pole.
  if (piece.bound == HUGE_VAL && std::abs(piece.value) > pole_ratio * query_.size) {
    found.undefined = true;
    found.undefined_at = violation_at(piece.box, 0).t;
  } else if (piece.bound == HUGE_VAL && found.gaps.size() < most_gaps) {
    found.gaps.push_back(violation_at(piece.box, 0).t);
  }
  found.bound = std::max(found.bound, open ? piece.value : piece.bound);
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
  between_doubles_ = -HUGE_VAL;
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
    for (const Piece& piece : chosen_) split(piece, parts);
  }
  found.proved = heap_.empty() && !found.undefined && found.gaps.empty() &&
                 between_doubles_ <= found.value + query.slack;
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
