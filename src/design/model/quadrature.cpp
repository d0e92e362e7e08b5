#include "design/model/quadrature.hpp"

#include <numbers>

#include "algebra/dense.hpp"
#include "design/model/grid.hpp"
#include "design/model/uniform_stream.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// A limit that a point passes by less does not cut the box.
constexpr double limit_round_off = 1e-12;
/// In half widths: vertices that are nearer are one, and lie on their limits.
constexpr double same_vertex = 1e-9;

constexpr std::size_t most_nodes = 540'000;
/// The linear systems that one rule may solve to find vertices.
constexpr int most_vertex_trials = 1'000'000;
constexpr int sample_nodes = 100'000;

/// Places from 0 to 1, with their weights.
using Nodes = std::vector<std::pair<double, double>>;

/// Gauss-Legendre rules on panels that shrink towards both ends.
Nodes gauss_nodes(int count, int panels) {
  Nodes nodes;
  for (int k = 0; k < count; ++k) {
    double x = std::cos(std::numbers::pi * (k + 0.75) / (count + 0.5));
    double slope = 1;
    for (int pass = 0; pass < 8; ++pass) {
      double value = 1;
      double before = 0;
      for (int degree = 1; degree <= count; ++degree)
        before = std::exchange(value, ((2 * degree - 1) * x * value - (degree - 1) * before) / degree);
      slope = count * (x * value - before) / (x * x - 1);
      x -= value / slope;
    }
    const auto edge = [panels](int panel) { return 0.5 - 0.5 * std::cos(std::numbers::pi * panel / panels); };
    for (int panel = 0; panel < panels; ++panel) {
      nodes.emplace_back(between(edge(panel), edge(panel + 1), 0.5 + 0.5 * x),
                         (edge(panel + 1) - edge(panel)) / ((1 - x * x) * slope * slope));
    }
  }
  return nodes;
}

/// The straight limits on the coordinates in `moving`, without those that one other limit and the box imply.
std::vector<HalfSpace> straight_limits(const Region& region, const Point& t, std::span<const int> moving) {
  std::vector<HalfSpace> all = region.linearise(t);
  region.add_faces(t, all);
  const auto face = [&](int a, bool upper) -> HalfSpace& {
    return all[region.inequalities + 2 * a + (upper ? 1 : 0)];
  };
  const auto extreme = [&](const HalfSpace& limit, int a, bool highest) {
    return limit.slope[a] * ((limit.slope[a] > 0) == highest ? -face(a, true).value : face(a, false).value);
  };
  std::vector<bool> needed(all.size());
  for (const int a : moving)
    needed[region.inequalities + 2 * a] = needed[region.inequalities + 2 * a + 1] = true;
  for (int j = 0; j < region.inequalities; ++j) {
    double lowest = all[j].value;
    double highest = all[j].value;
    for (const int a : moving) {
      lowest += extreme(all[j], a, false);
      highest += extreme(all[j], a, true);
    }
    needed[j] = !region.curved[j] && highest > limit_round_off;
    // The faces that give `lowest` must stay.
    if (!needed[j] || std::count(needed.begin(), needed.begin() + j, true) > 0) continue;
    for (const int a : moving) {
      const double across = extreme(all[j], a, true) - extreme(all[j], a, false);
      if (all[j].slope[a] != 0 && lowest + across >= -limit_round_off)
        needed[region.inequalities + 2 * a + (all[j].slope[a] > 0 ? 1 : 0)] = false;
    }
  }
  std::vector<HalfSpace> limits;
  for (std::size_t j = 0; j < all.size(); ++j) {
    if (!needed[j]) continue;
    HalfSpace& limit = limits.emplace_back(HalfSpace{all[j].value});
    for (std::size_t k = 0; k < moving.size(); ++k) limit.slope[k] = all[j].slope[moving[k]];
  }
  return limits;
}

class RuleMaker {
 public:
  RuleMaker(const Region& region, const std::array<int, max_factors>& enough, int number) : region_(region) {
    for (const bool constrained : {true, false}) {
      for (int a = 0; a < region.dimension(); ++a) {
        const int f = region.coordinates[a];
        if (region.constrained[f] != constrained) continue;
        order_.push_back(a);
        coupled_ += constrained ? 1 : 0;
        // Two rules of like accuracy can agree by chance, so each has a higher order or more panels.
        nodes_.push_back(!constrained && enough[f] > 0 ? gauss_nodes(enough[f], 1)
                         : number < 7 ? gauss_nodes(std::array{2, 3, 4, 5, 6, 8, 12}.at(number), 1)
                                      : gauss_nodes(16, 1 << (number - 7)));
      }
    }
  }

  WeightedPoints make() {
    const Combinations levels(levels_of(region_));
    double size = levels.count();
    for (const Nodes& own : nodes_) size *= static_cast<double>(own.size());
    if (size > most_nodes) return {};
    for (std::size_t k = 0; static_cast<double>(k) < levels.count(); ++k) {
      Point t = levels[k];
      for (const int f : region_.coordinates) t[f] = region_.factors[f].lower;
      if (!extend(t, 0, 1)) return {};
    }
    normalise(points_);
    return std::move(points_);
  }

 private:
  /// The first entry of each vertex, which meets `size` of the limits exactly.
  bool add_vertices(const std::vector<HalfSpace>& limits, int size, std::vector<int>& chosen,
                    std::vector<double>& out) {
    if (std::ssize(chosen) < size) {
      for (int j = chosen.empty() ? 0 : chosen.back() + 1;
           j + size - std::ssize(chosen) <= std::ssize(limits); ++j) {
        chosen.push_back(j);
        if (!add_vertices(limits, size, chosen, out)) return false;
        chosen.pop_back();
      }
      return true;
    }
    std::array<double, std::size_t{max_factors} * max_factors> gram{};
    Point h{};
    for (const int j : chosen) {
      for (int a = 0; a < size; ++a)
        add_scaled(limits[j].slope[a], limits[j].slope.data(), &gram[a * size], size);
      add_scaled(-limits[j].value, limits[j].slope.data(), h.data(), size);
    }
    if (cholesky(gram.data(), size)) {
      solve_forward(gram.data(), size, h.data());
      solve_backward(gram.data(), size, h.data());
      const auto holds = [&](const HalfSpace& limit) {
        return limit.value + dot(limit.slope.data(), h.data(), size) < same_vertex;
      };
      if (std::all_of(limits.begin(), limits.end(), holds)) out.push_back(h[0]);
    }
    return ++vertex_trials_ < most_vertex_trials;
  }

  /// Adds the places where the line through t crosses a curved limit.
  void add_crossings(Point t, int f, std::vector<double>& edges) const {
    constexpr int side = 32;
    const auto inside = [&](double place) {
      t[f] = place;
      region_.complete(t);
      return region_.satisfies(t);
    };
    const double first = edges.front();
    const double last = edges.back();
    for (int k = 0; k < side; ++k) {
      double left = between(first, last, 1.0 * k / side);
      double right = between(first, last, (k + 1.0) / side);
      const bool at_left = inside(left);
      if (at_left == inside(right)) continue;
      for (int halving = 0; halving < 36; ++halving)
        (inside(0.5 * (left + right)) == at_left ? left : right) = 0.5 * (left + right);
      edges.push_back(left);
    }
    std::sort(edges.begin(), edges.end());
  }

  bool extend(Point t, std::size_t depth, double weight) {
    region_.complete(t);
    if (depth == order_.size()) {
      if (++tried_ % 4096 == 0) checkpoint();
      if (region_.satisfies(t)) points_.push_back({t, weight});
      return tried_ <= most_nodes;
    }
    const int f = region_.coordinates[order_[depth]];
    const Factor& factor = region_.factors[f];
    std::vector<double> edges{factor.lower, factor.upper};
    if (depth < coupled_) {
      const std::span<const int> moving = std::span(order_).subspan(depth, coupled_ - depth);
      std::vector<int> chosen;
      edges.clear();
      if (!add_vertices(straight_limits(region_, t, moving), static_cast<int>(moving.size()), chosen, edges))
        return false;
      std::sort(edges.begin(), edges.end());
      edges.erase(
          std::unique(edges.begin(), edges.end(), [](double a, double b) { return b - a < same_vertex; }),
          edges.end());
      for (double& edge : edges)
        edge = std::clamp(t[f] + edge * factor.half_width(), factor.lower, factor.upper);
      if (region_.curved.any() && moving.size() == 1 && edges.size() > 1) add_crossings(t, f, edges);
    }
    for (std::size_t k = 1; k < edges.size(); ++k) {
      for (const auto& [place, share] : nodes_[depth]) {
        t[f] = between(edges[k - 1], edges[k], place);
        if (!extend(t, depth + 1, weight * share * (edges[k] - edges[k - 1]) / factor.half_width()))
          return false;
      }
    }
    return true;
  }

  const Region& region_;
  /// The coordinates, of which the first `coupled_` are in constraints.
  std::vector<int> order_;
  std::size_t coupled_ = 0;
  std::vector<Nodes> nodes_;
  WeightedPoints points_;
  std::size_t tried_ = 0;
  int vertex_trials_ = 0;
};

// Gibbs sampling: each factor in turn takes a random value, if that stays in the region.
WeightedPoints walk_through(const Region& region, const WeightedPoints& starts) {
  UniformStream random;
  WeightedPoints points;
  Point t = starts.back().t;
  const auto try_value = [&](int f, double value) {
    Point trial = t;
    trial[f] = value;
    region.complete(trial);
    if (!region.satisfies(trial)) return false;
    t = trial;
    return true;
  };
  for (int k = -100; k < sample_nodes; ++k) {
    if (k % 256 == 0) checkpoint();
    for (const int f : region.discrete) try_value(f, random.one_of(region.factors[f].levels));
    for (const int f : region.coordinates) {
      // Neal's slice sampler: the range shrinks towards t until a value fits.
      double lower = region.factors[f].lower;
      double upper = region.factors[f].upper;
      for (int trial = 0; trial < 30; ++trial) {
        const double value = between(lower, upper, random.next());
        if (try_value(f, value)) break;
        (value < t[f] ? lower : upper) = value;
      }
    }
    if (k >= 0) points.push_back({t, 1.0 / sample_nodes});
  }
  return points;
}

}  // namespace

bool Quadrature::is_exact() const {
  return std::all_of(region_.coordinates.begin(), region_.coordinates.end(),
                     [&](int f) { return !region_.constrained[f] && enough_[f] > 0; });
}

const WeightedPoints& Quadrature::rule(int number) const {
  if (number >= (is_exact() ? 1 : rule_count)) return rules_.back();
  std::call_once(made_.at(number), [&] {
    WeightedPoints& made = rules_.at(number);
    made = region_.table.empty() ? RuleMaker(region_, enough_, number).make() : region_.table;
    for (std::size_t k = 0; k < region_.table.size(); ++k)
      made[k].weight = 1 / static_cast<double>(made.size());
  });
  return rules_.at(number);
}

const WeightedPoints& Quadrature::sample(const WeightedPoints& starts) const {
  std::call_once(made_.back(), [&] { rules_[rule_count] = walk_through(region_, starts); });
  return rules_[rule_count];
}

}  // namespace siplog
