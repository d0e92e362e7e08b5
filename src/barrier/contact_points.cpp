#include "barrier/contact_points.hpp"

#include <Eigen/QR>

#include "search/row_bound.hpp"

namespace siplog {
namespace {

/// Points of a row are one crowd if they are within this share of the box of its heaviest.
constexpr double crowd_width = 0.02;
/// The step of a central difference in t, as a share of the box.
constexpr double difference_step = 1e-6;
constexpr int most_slides = 6;
/// A column that the others explain but for this share adds nothing.
constexpr double dependent_column = 1e-9;

bool slides(const RowTable& row) { return row.indices > 0 && !row.finite; }

Composition row_at(const Instance& instance, int row, const Index& t) {
  return instance.model().functions.row(instance.model().checks[row].source, instance.data(), t.data());
}

/// The path takes other slopes than those at x where it smooths a tip or relaxes a domain.
bool is_smooth_everywhere(const Composition& g) {
  const auto is_smooth = [](const Composition::Call& call) {
    return call.op == Op::square || call.op == Op::multiply || call.op == Op::exp;
  };
  return g.norms.empty() && std::all_of(g.sums.begin(), g.sums.end(), [&](const Composition::Sum& sum) {
           return std::all_of(sum.calls.begin(), sum.calls.end(), is_smooth);
         });
}

void add_multiplier(const Instance& instance, const WideVector& x, const Multiplier& one, Wide sign,
                    Contradiction& sum) {
  const Affine g = tangent_at(row_at(instance, one.row, one.t), x);
  sum.value += sign * one.value * g.at(x.data());
  for (const auto& [i, slope] : g.slopes) {
    sum.slope[i] += sign * one.value * slope;
    sum.terms[i] += sign * std::abs(one.value * slope);
  }
}

std::vector<Multiplier> merge_crowds(const Instance& instance, std::vector<Multiplier> points) {
  std::sort(points.begin(), points.end(), [](auto& a, auto& b) { return a.value > b.value; });
  std::vector<Multiplier> merged;
  for (const Multiplier& point : points) {
    const RowTable& row = instance.model().rows[point.row];
    const auto is_near = [&](const Multiplier& centre) {
      if (centre.row != point.row || !slides(row)) return false;
      const Box box = box_of(instance, row);
      for (int k = 0; k < row.indices; ++k) {
        if (std::abs(point.t[k] - centre.t[k]) > 2 * crowd_width * box.half_width(k)) return false;
      }
      return true;
    };
    const auto centre = std::find_if(merged.begin(), merged.end(), is_near);
    if (centre == merged.end()) {
      merged.push_back(point);
      continue;
    }
    centre->value += point.value;
    for (int k = 0; k < row.indices; ++k)
      centre->t[k] += point.value / centre->value * (point.t[k] - centre->t[k]);
  }
  return merged;
}

/// The unknowns are the relative changes of the multipliers, and the moves of t in units of the box.
void slide(const Instance& instance, const WideVector& x, const Contradiction& sum,
           std::vector<Multiplier>& movable) {
  const Eigen::Index n = std::ssize(sum.slope);
  const auto scaled = [&](int i, Wide entry) {
    return sum.terms[i] > 0 ? static_cast<double>(entry / sum.terms[i]) : 0;
  };
  const auto column = [&](const Multiplier& one, const Index& t) {
    Vector entries = Vector::Zero(n);
    for (const auto& [i, slope] : tangent_at(row_at(instance, one.row, t), x).slopes)
      entries[i] += scaled(i, one.value * slope);
    return entries;
  };
  Matrix jacobian = Matrix::Zero(n, std::ssize(movable) * (1 + instance.model().tables.indices));
  Eigen::Index next = 0;
  for (const Multiplier& one : movable) {
    // The first multiplier stays, or all could vanish together.
    if (next++ > 0) jacobian.col(next - 1) = column(one, one.t);
    const RowTable& row = instance.model().rows[one.row];
    for (int k = 0; slides(row) && k < row.indices; ++k, ++next) {
      const Box box = box_of(instance, row);
      Index below = one.t;
      Index above = one.t;
      below[k] = std::max(box.lower[k], one.t[k] - difference_step * box.half_width(k));
      above[k] = std::min(box.upper[k], one.t[k] + difference_step * box.half_width(k));
      if (above[k] > below[k])
        jacobian.col(next) =
            (column(one, above) - column(one, below)) * box.half_width(k) / (above[k] - below[k]);
    }
  }
  Vector residual(n);
  for (int i = 0; i < n; ++i) residual[i] = scaled(i, sum.slope[i]);
  Eigen::CompleteOrthogonalDecomposition<Matrix> least_squares;
  const Vector step = least_squares.setThreshold(dependent_column).compute(jacobian).solve(residual);
  next = 0;
  for (Multiplier& one : movable) {
    const RowTable& row = instance.model().rows[one.row];
    one.value *= row.equality ? 1 - step[next++] : std::max(0.0, 1 - step[next++]);
    for (int k = 0; slides(row) && k < row.indices; ++k) {
      const Box box = box_of(instance, row);
      one.t[k] = std::clamp(one.t[k] - step[next++] * box.half_width(k), box.lower[k], box.upper[k]);
    }
  }
}

}  // namespace

double Contradiction::inexactness() const {
  Wide largest = 0;
  for (std::size_t i = 0; i < slope.size(); ++i) {
    if (slope[i] != 0 && !(std::abs(slope[i]) <= largest * terms[i])) largest = std::abs(slope[i] / terms[i]);
  }
  return static_cast<double>(largest);
}

Contradiction at_contact_points(const Instance& instance, const WideVector& x, const Contradiction& crowded) {
  Contradiction rest = crowded;
  std::vector<Multiplier> movable;
  rest.multipliers.clear();
  for (const Multiplier& one : crowded.multipliers)
    (is_smooth_everywhere(row_at(instance, one.row, one.t)) ? movable : rest.multipliers).push_back(one);
  for (const Multiplier& one : movable) add_multiplier(instance, x, one, -1, rest);
  movable = merge_crowds(instance, std::move(movable));
  Contradiction best = crowded;
  for (int pass = 0; pass < most_slides && !movable.empty() && best.inexactness() > round_off_share / 8;
       ++pass) {
    Contradiction sum = rest;
    sum.multipliers.insert(sum.multipliers.end(), movable.begin(), movable.end());
    for (const Multiplier& one : movable) add_multiplier(instance, x, one, 1, sum);
    if (sum.inexactness() < best.inexactness() && sum.value > 0) best = sum;
    slide(instance, x, sum, movable);
  }
  return best;
}

}  // namespace siplog
