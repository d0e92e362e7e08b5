#pragma once

#include "barrier/finite_problem.hpp"

// A norm |e| is bounded by a helper r under the barrier -log(r^2 - |e|^2) of the second-order cone. Where r
// has the price 1 / s, the best helper is r = s + sqrt(s^2 + |e|^2), so helpers never become variables.
namespace siplog {

/// The round-off of a slack in extended precision.
constexpr double slack_accuracy = 1e-17;

inline Wide norm_bound(Wide length, Wide s) { return s + std::hypot(s, length); }

/// The slack s of g <= 0 with its helpers, from g's completed sums. It is not positive outside the domain.
inline Wide slack_of(const Composition& g, std::span<const Wide> values) {
  Wide room = -values.back();
  if (g.norms.empty()) return room;
  WideVector lengths;
  for (const Composition::Norm norm : g.norms)
    room -= lengths.emplace_back(Composition::length(norm, values));
  // s + sum (r - |e|) = room is convex in s, so Newton's method falls to it from above.
  Wide s = room / static_cast<Wide>(1 + lengths.size());
  for (Wide change = s; change > slack_accuracy * s && s > 0; s -= change) {
    Wide excess = s - room;
    Wide slope = 1;
    for (const Wide length : lengths) {
      const Wide root = std::hypot(s, length);
      excess += s + s * s / (root + length);
      slope += 1 + s / root;
    }
    change = excess / slope;
  }
  return s;
}

/// As its sums change, the slack falls by these slopes over the number that is returned.
inline Wide slack_adjoints(const Composition& g, std::span<const Wide> values, Wide s, WideVector& out) {
  g.adjoints(values, out);
  Wide divisor = 1;
  for (const Composition::Norm norm : g.norms) {
    const Wide root = std::hypot(s, Composition::length(norm, values));
    for (int j = norm.first; j < norm.end; ++j) out[j] = values[j] / root;
    divisor += 1 + s / root;
  }
  return divisor;
}

/// The slopes of g with its helpers in each of its sums.
inline void smoothed_adjoints(const Composition& g, std::span<const Wide> values, Wide s, WideVector& out) {
  g.adjoints(values, out);
  for (const Composition::Norm norm : g.norms) {
    const Wide bound = norm_bound(Composition::length(norm, values), s);
    for (int j = norm.first; j < norm.end; ++j) out[j] = values[j] / bound;
  }
}

}  // namespace siplog
