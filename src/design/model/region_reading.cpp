#include "design/model/region_reading.hpp"

#include <fmt/format.h>

#include <numeric>
#include <set>

#include "design/model/uniform_stream.hpp"
#include "support/interruption.hpp"

namespace siplog {
namespace {

/// Listing the combinations of levels that meet the constraints may try this many.
constexpr int most_combinations_tried = 3'000'000;

void sort_uniquely(std::vector<double>& values) {
  std::sort(values.begin(), values.end());
  values.erase(std::unique(values.begin(), values.end()), values.end());
}

void read_levels(const Levels& given, const Place& place, Factor& factor) {
  const auto refuse = [&](const std::string& cause) {
    fail(place, fmt::format("the factor {} {}", in_quotes(factor.name), cause));
  };
  if (given.numbers.empty() == given.texts.empty()) refuse("needs levels that are all numbers, or all text");
  if (given.numbers.size() > max_levels || given.texts.size() > max_regressors)
    refuse(fmt::format("may have at most {} levels, or {} if they are text", max_levels, max_regressors));
  factor.texts = given.texts;
  factor.levels = given.numbers;
  std::set<std::string> seen;
  for (const std::string& text : given.texts) {
    if (text.empty()) refuse("has a level without a name");
    if (!seen.insert(text).second) refuse(fmt::format("has the level {} twice", in_quotes(text)));
    factor.levels.push_back(static_cast<double>(factor.levels.size()));
  }
  if (!std::all_of(factor.levels.begin(), factor.levels.end(), [](double one) { return std::isfinite(one); }))
    refuse("has a level that is missing or not finite");
}

Factor read_factor(const DesignProblem& problem, int f, const Graph& graph, Scope& scope) {
  const IndexRange& range = problem.region[f];
  Factor factor{range.name};
  const auto given = problem.levels.find(range.name);
  if (given != problem.levels.end()) {
    read_levels(given->second, range.lower.place, factor);
  } else if (!problem.allowed_points.empty()) {
    Levels column;
    for (std::size_t k = f; k < problem.allowed_points.size(); k += problem.region.size())
      column.numbers.push_back(problem.allowed_points[k]);
    read_levels(column, range.lower.place, factor);
  } else {
    const auto is_unknown_word = [&](const Formula& end) {
      return is_identifier(end.text) && end.text != "pi" && !scope.knows(end.text) &&
             !problem.data.contains(end.text);
    };
    if (is_unknown_word(range.lower) && is_unknown_word(range.upper))
      fail(range.lower.place,
           fmt::format("a range needs two numbers; for text levels, write {} = {{ levels = [...] }}",
                       range.name));
    const NodeId lower = scope.of_parameters(range.lower, "the end of a range");
    const NodeId upper = scope.of_parameters(range.upper, "the end of a range");
    if (!graph.is_constant(lower) || !graph.is_constant(upper))
      fail(range.lower.place,
           "the region must be the same for every draw, so that one design can serve them all");
    factor.lower = graph[lower].value;
    factor.upper = graph[upper].value;
    if (!std::isfinite(factor.upper - factor.lower) || factor.lower > factor.upper) {
      fail(range.lower.place,
           fmt::format("the range of {} must be finite, with its lower end first", in_quotes(range.name)));
    }
    if (factor.lower < factor.upper) return factor;
    factor.levels = {factor.lower};
  }
  sort_uniquely(factor.levels);
  factor.lower = factor.levels.front();
  factor.upper = factor.levels.back();
  return factor;
}

/// g <= 0, or g == 0
struct Requirement {
  NodeId g;
  bool equality;
  const Formula* formula;
};

std::vector<Requirement> read_requirements(const DesignProblem& problem, Graph& graph, Scope& scope) {
  std::vector<Requirement> all;
  for (const Formula& formula : problem.constraints) {
    const Syntax relation = parse(formula);
    if (relation.kind != Syntax::Kind::relation || relation.signs.find_first_of("{}") != std::string::npos)
      fail(formula.place, "a constraint on the region needs <=, >= or ==, as in \"u + v <= 1\"");
    for (std::size_t k = 0; k < relation.signs.size(); ++k) {
      const Value left = scope.side(formula, relation, k);
      const Value difference =
          scope.difference(formula, relation.parts[k + 1], left, scope.side(formula, relation, k + 1));
      for (const NodeId entry : difference.entries()) {
        const NodeId g = graph.written_out(relation.signs[k] == '>' ? graph.negate(entry) : entry);
        if (graph.depends(g, on_parameters)) {
          fail(formula.place,
               "the region must be the same for every draw, so a constraint cannot read a "
               "parameter that is estimated or drawn");
        }
        all.push_back({g, relation.signs[k] == '=', &formula});
        if (all.size() > max_constraints)
          fail(formula.place, fmt::format("a region may have at most {} constraints", max_constraints));
      }
    }
  }
  return all;
}

/// The largest finite size of g at some points of the factors' box.
double typical_size(const Graph& graph, NodeId g, const Region& region) {
  const Program program(graph, {&g, 1});
  Evaluator evaluator(program);
  evaluator.bind();
  UniformStream random;
  double largest = 0;
  for (int trial = 0; trial < 32; ++trial) {
    Point t{};
    for (int f = 0; f < region.size(); ++f)
      t[f] = between(region.factors[f].lower, region.factors[f].upper, random.next());
    evaluator.run_at(t.data());
    if (std::isfinite(evaluator.output(0))) largest = std::max(largest, std::abs(evaluator.output(0)));
  }
  return largest > 0 ? largest : 1;
}

/// Solves an affine equality for the continuous factor that has the most room. False if it reads none.
bool eliminate(const Requirement& equality, NodeId g, Graph& graph, Region& region) {
  const std::array<bool, max_factors> reads = factors_in(graph, {&g, 1});
  const auto is_continuous = [&](int f) { return reads[f] && region.factors[f].levels.empty(); };
  bool any = false;
  for (int f = 0; f < region.size(); ++f) any = any || is_continuous(f);
  if (!any) return false;
  Region::Dependent row;
  for (int f = 0; f < region.size(); ++f) {
    const NodeId slope = graph.slope(g, f);
    if (!graph.is_constant(slope)) {
      fail(equality.formula->place,
           "an equality of continuous factors must be affine, as in \"u + v + w == 1\": put a curved region "
           "in terms of fewer factors, or use two inequalities with room between them");
    }
    row.slopes[f] = graph[slope].value;
  }
  row.constant =
      graph[graph.substitute(g, [&](NodeId id) { return graph[id].op == Op::index ? Graph::zero : -1; })]
          .value;
  const auto substitute = [](const Region::Dependent& solved, Region::Dependent& in) {
    const double share = std::exchange(in.slopes[solved.factor], 0);
    in.constant += share * solved.constant;
    for (int f = 0; f < max_factors; ++f) in.slopes[f] += share * solved.slopes[f];
  };
  for (const Region::Dependent& earlier : region.dependents) substitute(earlier, row);
  double room = 1e-9;
  row.factor = -1;
  for (const int f : region.coordinates) {
    const double own = std::abs(row.slopes[f]) * region.factors[f].half_width();
    if (own >= room * (1 - 1e-9)) std::tie(row.factor, room) = std::pair(f, own);
  }
  if (row.factor < 0) return false;
  const double pivot = -std::exchange(row.slopes[row.factor], 0);
  row.constant /= pivot;
  for (double& slope : row.slopes) slope /= pivot;
  for (Region::Dependent& earlier : region.dependents) substitute(row, earlier);
  region.dependents.push_back(row);
  std::erase(region.coordinates, row.factor);
  return true;
}

void add_constraints(const DesignProblem& problem, Graph& graph, Scope& scope, Region& region) {
  std::vector<NodeId> stated;
  std::vector<NodeId> inequalities;
  std::array<Interval, max_factors> box{};
  for (int f = 0; f < region.size(); ++f) box[f] = {region.factors[f].lower, region.factors[f].upper};
  for (const Requirement& one : read_requirements(problem, graph, scope)) {
    const NodeId g = graph.scale(1 / typical_size(graph, one.g, region), one.g);
    const Program program(graph, {&g, 1});
    const Interval range = Evaluator<BoxLanes>(program).bind().run_at(box.data()).output(0)[0];
    if (range.lo > Region::tolerance || (one.equality && range.hi < -Region::tolerance)) {
      refuse_empty_region(one.formula->place, fmt::format("{} holds nowhere in the factors' ranges",
                                                          in_quotes(one.formula->text)));
    }
    stated.push_back(g);
    if (one.equality && eliminate(one, g, graph, region)) continue;
    inequalities.push_back(g);
    if (one.equality) inequalities.push_back(graph.negate(g));
  }
  for (const Region::Dependent& one : region.dependents) {
    const Factor& factor = region.factors[one.factor];
    const NodeId t = graph.leaf(Op::index, one.factor);
    inequalities.push_back(
        graph.scale(1 / factor.half_width(), graph.subtract(graph.constant(factor.lower), t)));
    inequalities.push_back(
        graph.scale(1 / factor.half_width(), graph.subtract(t, graph.constant(factor.upper))));
  }
  region.inequalities = static_cast<int>(inequalities.size());
  region.constrained = factors_in(graph, stated);
  std::vector<NodeId> expansions;
  for (int j = 0; j < region.inequalities; ++j) {
    const std::vector<NodeId> own = region.expand(graph, inequalities[j]);
    expansions.insert(expansions.end(), own.begin(), own.end());
    if (std::any_of(own.begin() + 1 + region.dimension(), own.end(),
                    [](NodeId id) { return id != Graph::zero; }))
      region.curved.set(j);
  }
  region.values = Program(graph, inequalities);
  region.expansions = Program(graph, expansions);
}

/// Lists the combinations of levels that meet the constraints, which intervals prune factor by factor. False
/// if there are too many.
bool list_combinations(Region& region) {
  std::array<Interval, max_factors> box{};
  for (int f = 0; f < region.size(); ++f) box[f] = {region.factors[f].lower, region.factors[f].upper};
  Evaluator<BoxLanes> ranges(region.values);
  ranges.bind();
  int tried = 0;
  Point t{};
  const std::function<bool(std::size_t)> extend = [&](std::size_t depth) {
    if (++tried % 4096 == 0) checkpoint();
    if (depth == region.discrete.size()) {
      if (region.project(t)) region.table.push_back({t});
      return region.table.size() <= max_allowed_points;
    }
    ranges.run_at(box.data());
    for (int j = 0; j < region.inequalities; ++j) {
      if (ranges.output(j)[0].lo > Region::tolerance) return true;
    }
    const int f = region.discrete[depth];
    for (const double level : region.factors[f].levels) {
      box[f] = {t[f] = level, level};
      if (tried > most_combinations_tried || !extend(depth + 1)) return false;
    }
    box[f] = {region.factors[f].lower, region.factors[f].upper};
    return true;
  };
  if (extend(0)) return true;
  region.table.clear();
  return false;
}

void read_table(const DesignProblem& problem, Region& region) {
  const std::size_t count = problem.allowed_points.size() / region.size();
  region.table = points_of(problem.allowed_points, std::vector<double>(count), region.size());
  for (const WeightedPoint& point : region.table) {
    for (int f = 0; f < region.size(); ++f) {
      const Factor& factor = region.factors[f];
      if (std::binary_search(factor.levels.begin(), factor.levels.end(), point.t[f])) continue;
      fail(problem.place, fmt::format("an allowed point has {} = {}, which is not one of its levels",
                                      factor.name, point.t[f]));
    }
  }
  std::erase_if(region.table, [&](const WeightedPoint& point) { return !region.satisfies(point.t); });
}

/// Why a point is not in the region, or nothing. Users type points to a few digits.
std::string cause_of_being_outside(Point& t, const Region& region) {
  for (int f = 0; f < region.size(); ++f) {
    const Factor& factor = region.factors[f];
    const double allowed = 2e-4 * factor.half_width();
    if (factor.levels.empty()) {
      if (t[f] >= factor.lower - allowed && t[f] <= factor.upper + allowed) continue;
      return fmt::format("has {} = {}, outside the region's [{}, {}]", factor.name, t[f], factor.lower,
                         factor.upper);
    }
    const double nearest =
        *std::min_element(factor.levels.begin(), factor.levels.end(),
                          [&](double a, double b) { return std::abs(a - t[f]) < std::abs(b - t[f]); });
    if (std::abs(nearest - t[f]) > 1e-5 * std::abs(nearest) + 1e-12 * factor.half_width())
      return fmt::format("has {} = {}, which is not one of its levels; the nearest is {}", factor.name, t[f],
                         nearest);
    t[f] = nearest;
  }
  constexpr double typed = 3e-3;
  Point completed = t;
  region.complete(completed);
  bool inside = region.satisfies(t, typed);
  for (const Region::Dependent& one : region.dependents)
    inside = inside && std::abs(completed[one.factor] - t[one.factor]) <=
                           2 * typed * region.factors[one.factor].half_width();
  if (!inside) return fmt::format("has the point {}, which breaks the constraints", region.describe(t));
  const auto is_same = [&](const WeightedPoint& row) {
    return std::all_of(region.discrete.begin(), region.discrete.end(),
                       [&](int f) { return row.t[f] == t[f]; });
  };
  if (region.table.empty() || std::any_of(region.table.begin(), region.table.end(), is_same)) return {};
  return fmt::format("has the point {}, which is not among the allowed ones", region.describe(t));
}

}  // namespace

void refuse_empty_region(const Place& place, const std::string& cause) {
  fail(place, fmt::format("the design region is empty: {}", cause));
}

NodeId level_indicator(Graph& graph, int f, int level) {
  const NodeId distance =
      graph.apply(Op::abs, graph.subtract(graph.leaf(Op::index, f), graph.constant(level)));
  return graph.apply(Op::max, Graph::zero, graph.subtract(Graph::one, distance));
}

void define_indicators(const Region& region, int f, Graph& graph, Scope& scope) {
  const std::int64_t columns = std::ssize(region.factors[f].texts) - 1;
  scope.forget(region.factors[f].name);
  scope.define(region.factors[f].name, {},
               {columns > 1 ? Array::Extents{columns} : Array::Extents{},
                [&graph, f](std::int64_t k) { return level_indicator(graph, f, static_cast<int>(k) + 1); }});
}

std::array<bool, max_factors> factors_in(const Graph& graph, std::span<const NodeId> roots) {
  std::array<bool, max_factors> found{};
  for (const NodeId id : graph.reachable(roots)) {
    if (graph[id].op == Op::index) found.at(graph[id].a) = true;
  }
  return found;
}

Region read_region(const DesignProblem& problem, Graph& graph, Scope& scope) {
  if (problem.region.empty()) fail(problem.place, "the design needs a region");
  if (problem.region.size() > max_factors)
    fail(problem.region[max_factors].lower.place,
         fmt::format("a region may have at most {} factors", max_factors));
  if (problem.allowed_points.size() % problem.region.size() != 0 ||
      problem.allowed_points.size() > max_allowed_points * problem.region.size())
    fail(problem.place,
         fmt::format("a region may list at most {} points, each with all factors", max_allowed_points));
  Region region;
  for (int f = 0; f < std::ssize(problem.region); ++f) {
    region.factors.push_back(read_factor(problem, f, graph, scope));
    (region.factors[f].levels.empty() ? region.coordinates : region.discrete).push_back(f);
  }
  for (int f = 0; f < region.size(); ++f) {
    const NodeId index = graph.leaf(Op::index, f);
    scope.define(region.factors[f].name, problem.region[f].lower.place,
                 {{}, [index](std::int64_t /*entry*/) { return index; }});
    if (!region.factors[f].texts.empty()) define_indicators(region, f, graph, scope);
  }
  for (const auto& [name, levels] : problem.levels) {
    const auto is_named = [&wanted = name](const Factor& factor) { return factor.name == wanted; };
    if (std::none_of(region.factors.begin(), region.factors.end(), is_named))
      fail(problem.place, fmt::format("{} has levels, but is not a factor of the region", in_quotes(name)));
  }
  add_constraints(problem, graph, scope, region);
  const bool has_table = !problem.allowed_points.empty();
  if (has_table) read_table(problem, region);
  const bool listed =
      has_table || (region.dimension() == 0 && region.inequalities > 0 && list_combinations(region));
  if (listed && region.table.empty())
    refuse_empty_region(problem.constraints[0].place, "none of its points meets all the constraints");
  std::sort(region.table.begin(), region.table.end(), [](const auto& a, const auto& b) { return a.t < b.t; });
  region.table.erase(std::unique(region.table.begin(), region.table.end(),
                                 [](const auto& a, const auto& b) { return a.t == b.t; }),
                     region.table.end());
  return region;
}

WeightedPoints listed_points(const Candidate& listed, const std::string& label, const Region& region,
                             const std::function<void(const std::string&)>& on_outside) {
  const auto refuse = [&](const std::string& cause) {
    fail(listed.place, fmt::format("{} {}", label, cause));
  };
  const std::size_t count = listed.support.size() / region.size();
  if (count == 0 || count > 10'000 || listed.support.size() % region.size() != 0)
    refuse("needs 1 to 10000 whole points");
  const std::vector<double> weights = listed.weights.empty() ? std::vector(count, 1.0) : listed.weights;
  if (weights.size() != count) refuse(fmt::format("has {} points but {} weights", count, weights.size()));
  const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
  if (!(total > 0) || !std::isfinite(total) || *std::min_element(weights.begin(), weights.end()) < 0)
    refuse("needs weights that are not negative, and not all 0");
  WeightedPoints points = points_of(listed.support, weights, region.size());
  std::string first_cause;
  for (WeightedPoint& point : points) {
    for (int f = 0; f < region.size(); ++f) {
      const Factor& factor = region.factors[f];
      const bool is_level = std::binary_search(factor.levels.begin(), factor.levels.end(), point.t[f]);
      if (!std::isfinite(point.t[f]) || (!factor.texts.empty() && !is_level))
        refuse(fmt::format("has {} = {}, which that factor cannot be", factor.name, point.t[f]));
    }
    if (first_cause.empty()) first_cause = cause_of_being_outside(point.t, region);
  }
  if (!first_cause.empty()) on_outside(fmt::format("{} {}", label, first_cause));
  return points;
}

}  // namespace siplog
