#include "design/model/region.hpp"

#include <fmt/format.h>

#include <bit>

#include "algebra/active_set_qp.hpp"
#include "algebra/dense.hpp"

namespace siplog {
namespace {

/// In half widths: round-off at an end of a range.
constexpr double at_end = 1e-12;
/// The round-off of an inequality, whose size is about 1.
constexpr double on_limit = 1e-14;
/// A limit with less than this share of its normal across the others' is implied by them.
constexpr double dependent_limit = 1e-7;

double snapped(double value, const Factor& factor) {
  const double margin = at_end * factor.half_width();
  return value < factor.lower + margin ? factor.lower
                                       : (value > factor.upper - margin ? factor.upper : value);
}

/// Makes `vector` a unit vector across those of `basis`. False if less than `least` of it is left.
bool make_orthogonal(Point& vector, const std::vector<Point>& basis, int length, double least) {
  const double before = dot(vector.data(), vector.data(), length);
  for (const Point& other : basis)
    add_scaled(-dot(other.data(), vector.data(), length), other.data(), vector.data(), length);
  const double after = dot(vector.data(), vector.data(), length);
  if (!(after > least * least * before)) return false;
  for (double& entry : vector) entry /= std::sqrt(after);
  return true;
}

}  // namespace

std::vector<double> nearest_multipliers(std::span<const HalfSpace> limits, int coordinates) {
  thread_local ActiveSetQp qp;
  Point origin{};
  qp.reset({origin.data()}, coordinates);
  double farthest = 0;
  for (const HalfSpace& limit : limits) {
    const double length = std::sqrt(dot(limit.slope.data(), limit.slope.data(), coordinates));
    const double norm = length > 0 ? 1 / length : 0;
    std::copy_n(limit.slope.begin(), coordinates, qp.add(norm > 0 ? limit.value : -1, norm, false).begin());
    farthest = std::max(farthest, limit.value * norm);
  }
  qp.solve(0.1 * on_limit + at_end * farthest);
  std::vector<double> multipliers(limits.size());
  for (std::size_t k = 0; k < qp.active().size(); ++k)
    multipliers[qp.active()[k]] = std::max(qp.multipliers()[k], 0.0);
  return multipliers;
}

std::vector<NodeId> Region::expand(Graph& graph, NodeId expression) const {
  const auto derivative = [&](NodeId of, int a) {
    NodeId sum = graph.slope(of, coordinates[a]);
    for (const Dependent& one : dependents)
      sum = graph.add(sum, graph.scale(one.slopes[coordinates[a]], graph.slope(of, one.factor)));
    return sum;
  };
  std::vector<NodeId> all{expression};
  for (int a = 0; a < dimension(); ++a) all.push_back(derivative(expression, a));
  for (int a = 0; a < dimension(); ++a) {
    for (int b = a; b < dimension(); ++b) all.push_back(derivative(all[1 + a], b));
  }
  return all;
}

std::string Region::describe(const Point& t) const {
  std::vector<std::string> parts;
  for (int f = 0; f < size(); ++f) {
    const Factor& factor = factors[f];
    parts.push_back(fmt::format("{} = {}", factor.name,
                                factor.texts.empty() ? fmt::format("{:.6g}", t[f])
                                                     : in_quotes(factor.texts[static_cast<int>(t[f])])));
  }
  return fmt::format("{}", fmt::join(parts, ", "));
}

bool Region::are_near(const Point& s, const Point& t, double reach) const {
  for (int f = 0; f < size(); ++f) {
    if (std::abs(s[f] - t[f]) > (factors[f].levels.empty() ? reach * factors[f].half_width() : 0))
      return false;
  }
  return true;
}

void Region::complete(Point& t) const {
  for (const Dependent& one : dependents) {
    const Factor& factor = factors[one.factor];
    const double value = one.constant + dot(one.slopes.data(), t.data(), size());
    const double inside = snapped(value, factor);
    t[one.factor] = std::abs(inside - value) <= at_end * factor.half_width() ? inside : value;
  }
}

bool Region::satisfies(const Point& t, double allowed) const {
  if (inequalities == 0) return true;
  Evaluator found(values);
  found.bind().run_at(t.data());
  for (int j = 0; j < inequalities; ++j) {
    if (!(found.output(j) <= allowed)) return false;
  }
  return true;
}

std::vector<HalfSpace> Region::linearise(const Point& t, std::vector<double>* all) const {
  std::vector<HalfSpace> limits(inequalities);
  Evaluator found(expansions);
  found.bind().run_at(t.data());
  for (int j = 0; j < inequalities; ++j) {
    limits[j].value = found.output(j * kinds());
    for (int a = 0; a < dimension(); ++a)
      limits[j].slope[a] = found.output(j * kinds() + 1 + a) * coordinate(a).half_width();
  }
  for (std::size_t k = 0; all != nullptr && k < expansions.outputs.size(); ++k)
    all->push_back(found.output(k));
  return limits;
}

void Region::add_faces(const Point& t, std::vector<HalfSpace>& limits) const {
  for (int a = 0; a < dimension(); ++a) {
    const Factor& factor = coordinate(a);
    limits.emplace_back(HalfSpace{(factor.lower - t[coordinates[a]]) / factor.half_width()}).slope[a] = -1;
    limits.emplace_back(HalfSpace{(t[coordinates[a]] - factor.upper) / factor.half_width()}).slope[a] = 1;
  }
}

bool Region::project(Point& t, const Binding& binding) const {
  const auto clamp = [&] {
    for (int a = 0; a < dimension(); ++a) {
      const Factor& factor = coordinate(a);
      t[coordinates[a]] = std::clamp(
          t[coordinates[a]], binding[inequalities + 2 * a + 1] ? factor.upper : factor.lower,
          binding[inequalities + 2 * a] && !binding[inequalities + 2 * a + 1] ? factor.lower : factor.upper);
    }
    complete(t);
  };
  clamp();
  if (inequalities == 0 || (binding.none() && satisfies(t, on_limit))) return true;
  for (int pass = 0; pass < 30; ++pass) {
    std::vector<HalfSpace> limits = linearise(t);
    add_faces(t, limits);
    double worst = 0;
    for (std::size_t j = 0, count = limits.size(); j < count; ++j) {
      if (std::isnan(limits[j].value)) return false;
      worst = std::max(worst, binding[j] ? std::abs(limits[j].value) : limits[j].value);
      if (!binding[j]) continue;
      HalfSpace opposite{-limits[j].value};
      add_scaled(-1, limits[j].slope.data(), opposite.slope.data(), dimension());
      limits.push_back(opposite);
    }
    if (worst <= on_limit) break;
    const std::vector<double> multipliers = nearest_multipliers(limits, dimension());
    const Point before = t;
    for (int a = 0; a < dimension(); ++a) {
      double step = 0;
      for (std::size_t j = 0; j < limits.size(); ++j)
        step -= multipliers[j] == 0 ? 0 : multipliers[j] * limits[j].slope[a];
      t[coordinates[a]] = snapped(t[coordinates[a]] + step * coordinate(a).half_width(), coordinate(a));
    }
    clamp();
    if (t == before) break;
  }
  if (!satisfies(t)) return false;
  for (const Dependent& one : dependents) t[one.factor] = snapped(t[one.factor], factors[one.factor]);
  return true;
}

Region::Binding Region::add_tangents(const WeightedPoint& point, const double* slope, double* second,
                                     std::vector<Point>& directions) const {
  const int n = dimension();
  const auto is_held = [&](int a) { return (point.held >> a & 1U) != 0 || !std::isfinite(slope[a]); };
  if (inequalities == 0 || satisfies(point.t, -tolerance)) {
    for (int a = 0; a < n; ++a) {
      const double place = point.t[coordinates[a]];
      const Factor& factor = coordinate(a);
      if (is_held(a) || (place <= factor.lower && slope[a] <= 0) || (place >= factor.upper && slope[a] >= 0))
        continue;
      directions.emplace_back()[a] = factor.half_width();
    }
    return {};
  }
  // The multipliers are those that project the slope on the cone of feasible steps.
  std::vector<double> all;
  std::vector<HalfSpace> limits = linearise(point.t, &all);
  add_faces(point.t, limits);
  Point push{};
  for (int a = 0; a < n; ++a) push[a] = is_held(a) ? 0 : slope[a] * coordinate(a).half_width();
  const double force = std::max(largest_magnitude(push.data(), n), tiny);
  for (HalfSpace& limit : limits) {
    for (int a = 0; a < n; ++a) limit.slope[a] = is_held(a) ? 0 : limit.slope[a];
    limit.value = limit.value < -tolerance ? -HUGE_VAL : dot(limit.slope.data(), push.data(), n) / force;
  }
  const std::vector<double> multipliers = nearest_multipliers(limits, n);
  Binding binding;
  std::vector<Point> basis;
  for (int j = 0; j < std::ssize(limits); ++j) {
    if (!(multipliers[j] > 0)) continue;
    if (make_orthogonal(limits[j].slope, basis, n, dependent_limit)) basis.push_back(limits[j].slope);
    binding.set(j);
    if (curved[j]) add_scaled(-force * multipliers[j], &all[j * kinds() + 1 + n], second, triangle(n));
  }
  for (int a = 0; a < n; ++a) {
    Point along{};
    along[a] = 1;
    if (is_held(a) || !make_orthogonal(along, basis, n, 0.1)) continue;
    basis.push_back(along);
    for (int b = 0; b < n; ++b)
      along[b] = std::abs(along[b]) < on_limit ? 0 : along[b] * coordinate(b).half_width();
    directions.push_back(along);
  }
  return binding;
}

void Region::add_steps(const Point& t, double step, WeightedPoints& out) const {
  for (const int f : coordinates) {
    for (const double signed_step : {step, -step}) {
      Point& moved = out.emplace_back(WeightedPoint{t}).t;
      moved[f] += signed_step * factors[f].half_width();
      if (!project(moved) || moved == t) out.pop_back();
    }
  }
}

void Region::add_alternatives(const Point& t, WeightedPoints& out) const {
  const auto add = [&](int f, double value) {
    Point moved = t;
    moved[f] = value;
    if (value != t[f] && project(moved)) out.push_back({moved});
  };
  for (const int f : coordinates) {
    for (const double position : {0.0, 0.25, 0.5, 0.75, 1.0})
      add(f, between(factors[f].lower, factors[f].upper, position));
  }
  for (const int f : table.empty() ? discrete : std::vector<int>()) {
    // Of many levels, those at doubling distances.
    const std::vector<double>& levels = factors[f].levels;
    const std::ptrdiff_t own = std::lower_bound(levels.begin(), levels.end(), t[f]) - levels.begin();
    for (std::ptrdiff_t k = 0; k < std::ssize(levels); ++k) {
      const auto distance = static_cast<std::size_t>(std::abs(k - own));
      if (distance < 40 || std::has_single_bit(distance) || k == 0 || k + 1 == std::ssize(levels))
        add(f, levels[k]);
    }
  }
}

}  // namespace siplog
