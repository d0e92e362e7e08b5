#include "cone/cuts.hpp"

#include <algorithm>

#include "algebra/dense.hpp"
#include "algebra/eigenvalues.hpp"

namespace siplog {
namespace {

/// Cuts whose multipliers are below this share of the largest are not listed.
constexpr double faintest_cut = 1e-12;

}  // namespace

void list_cuts(std::span<PointMultiplier> points, CutShape shape, Result& result) {
  double largest = 0;
  for (const PointMultiplier& point : points) largest = std::max(largest, trace_of(point.V));
  for (auto& [t, V] : points) {
    if (!(trace_of(V) > faintest_cut * largest)) continue;
    const std::vector<double> values = eigendecompose(V, shape.order);
    for (int i = 0; i < shape.order; ++i) {
      if (!(values[i] > faintest_cut * largest)) continue;
      result.y.push_back(values[i]);
      result.constraint.push_back(shape.constraint);
      result.tau.insert(result.tau.end(), t.begin(), t.begin() + shape.indices);
      result.tau.insert(result.tau.end(), V.begin() + i * shape.order, V.begin() + (i + 1) * shape.order);
      result.tau.resize(result.y.size() * shape.width);
    }
  }
}

void merge_neighbours(std::vector<PointMultiplier>& points, std::span<const double> reach) {
  std::stable_sort(points.begin(), points.end(),
                   [](const auto& a, const auto& b) { return trace_of(a.V) > trace_of(b.V); });
  std::vector<PointMultiplier> kept;
  for (PointMultiplier& point : points) {
    const auto share_in = [&](const PointMultiplier& heavy) {
      return trace_of(point.V) / (trace_of(point.V) + trace_of(heavy.V));
    };
    const auto is_near = [&](const PointMultiplier& heavy) {
      const double root = std::sqrt(share_in(heavy));
      for (std::size_t i = 0; i < reach.size(); ++i) {
        if (!(root * std::abs(point.t[i] - heavy.t[i]) <= reach[i])) return false;
      }
      return true;
    };
    const auto heavy = std::find_if(kept.begin(), kept.end(), is_near);
    if (heavy == kept.end()) {
      kept.push_back(std::move(point));
      continue;
    }
    const double share = share_in(*heavy);
    for (std::size_t i = 0; i < reach.size(); ++i) heavy->t[i] += share * (point.t[i] - heavy->t[i]);
    add_scaled(1, point.V.data(), heavy->V.data(), std::ssize(point.V));
  }
  points = std::move(kept);
}

}  // namespace siplog
