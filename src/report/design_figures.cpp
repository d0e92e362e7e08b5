#include "report/design_figures.hpp"

#include <fmt/format.h>

#include <numeric>

#include "report/plot.hpp"
#include "report/point_charts.hpp"

namespace siplog {
namespace {

/// Sensitivities, over all draws, that a figure may cost.
constexpr double most_evaluations = 2e7;

Axis factor_axis(const Factor& factor) {
  const double margin = factor.texts.empty() ? (factor.levels.empty() ? 0 : 0.04 * factor.half_width()) : 0.5;
  return {factor.name, factor.lower - margin, factor.upper + margin, false, factor.texts};
}

bool is_plane(const Region& region) {
  return region.size() == 2 && region.factors[0].texts.empty() && region.factors[1].texts.empty();
}

int bin_of(const Axis& axis, double value, int bin_count) {
  const double share = (value - axis.lower) / std::max(axis.upper - axis.lower, 1e-300);
  return std::clamp(static_cast<int>(bin_count * share), 0, bin_count - 1);
}

WeightedPoints shown_points(const StudyRun& run, const Design& design) {
  return points_of(design.support, design.weights, run.model().region.size());
}

/// Calls mark(point, radius, series, opacity) for some of the draws' points, and then for the design's.
void scatter(StudyRun& run, const Design& design,
             const std::function<void(const Point&, double, int, double)>& mark) {
  const std::size_t step = run.sample().size() * design.weights.size() / 4000 + 1;
  for (std::size_t k = 0; k < run.sample().size(); k += step) {
    for (const WeightedPoint& point : shown_points(run, run.sample()[k]))
      mark(point.t, 1 + 4 * std::sqrt(point.weight), 0, 0.15);
  }
  for (const WeightedPoint& point : shown_points(run, design))
    mark(point.t, 1 + 16 * std::sqrt(point.weight), 1, 0.9);
}

void add_factor_spread(Page& page, StudyRun& run, const Design& design, int f) {
  const int factors = run.model().region.size();
  const Factor& factor = run.model().region.factors[f];
  const Axis axis = factor_axis(factor);
  const int bin_count = factor.texts.empty() ? 100 : static_cast<int>(factor.texts.size());
  std::vector<double> mass(bin_count);
  for (const Design& own : run.sample()) {
    for (std::size_t j = 0; j < own.weights.size(); ++j)
      mass[bin_of(axis, own.support[j * factors + f], bin_count)] +=
          own.weights[j] / static_cast<double>(run.sample().size());
  }
  Plot plot(axis, {"share of the runs", 0, 1.08 * *std::max_element(mass.begin(), mass.end())},
            factors > 3 ? 150 : 220);
  plot.bars(mass);
  for (std::size_t j = 0; j < design.weights.size(); ++j) plot.dot(design.support[j * factors + f], 0, 5, 1);
  page.figure(plot.svg(),
              f + 1 < factors
                  ? ""
                  : "The weight of the draws' own optimal designs. Orange dots are the recommended points.");
}

/// Points of the region, and the sensitivity at each as its weight. An even grid comes first, if `side` is
/// not 0.
WeightedPoints sample_sensitivity(StudyRun& run, const Design& design, int side) {
  const Region& region = run.model().region;
  WeightedPoints points;
  if (side > 0) {
    std::vector<std::vector<double>> axes(region.size(), std::vector<double>(side));
    for (int e = 0; e < region.size() * side; ++e)
      axes[e / side][e % side] =
          between(region.factors[e / side].lower, region.factors[e / side].upper, e % side / (side - 1.0));
    const Combinations grid(axes);
    for (std::size_t k = 0; static_cast<double>(k) < grid.count(); ++k) points.push_back({grid[k]});
  } else {
    const WeightedPoints& grid = run.model().grids[1].points;
    const double affordable =
        most_evaluations / static_cast<double>(std::max<std::int64_t>(run.study().robust_draws, 1));
    const std::size_t count = std::min(grid.size(), static_cast<std::size_t>(affordable));
    for (std::size_t k = 0; k < count; ++k)
      points.push_back(grid[count < grid.size() ? k * 1'000'003 % grid.size() : k]);
    for (const WeightedPoint& point : shown_points(run, design)) points.push_back(point);
  }
  const std::vector<double> values = run.sensitivity(points);
  points.resize(values.size());
  for (std::size_t k = 0; k < values.size(); ++k)
    points[k].weight = region.satisfies(points[k].t) ? values[k] : not_a_number;
  return points;
}

std::vector<double> weights_of(const WeightedPoints& points) {
  std::vector<double> weights;
  for (const WeightedPoint& point : points) weights.push_back(point.weight);
  return weights;
}

/// The highest sensitivity at each value of one factor.
std::string profile(const Region& region, int f, const WeightedPoints& points, const WeightedPoints& design) {
  const Factor& factor = region.factors[f];
  const Axis axis = factor_axis(factor);
  const int bin_count = region.size() == 1 || !factor.levels.empty() ? 600 : 25;
  std::vector<double> places(bin_count);
  std::vector<double> highest(bin_count, not_a_number);
  for (const WeightedPoint& point : points) {
    const int bin = bin_of(axis, point.t[f], bin_count);
    if (!std::isnan(point.weight) && !(point.weight <= highest[bin]))
      std::tie(places[bin], highest[bin]) = std::pair(point.t[f], point.weight);
  }
  Plot plot(axis, {"sensitivity", 0, 1.1}, region.size() > 3 ? 130 : 220);
  if (factor.levels.empty()) plot.line(places, highest, 0);
  for (int bin = 0; bin < bin_count && !factor.levels.empty(); ++bin) {
    if (!std::isnan(highest[bin])) plot.dot(places[bin], highest[bin], 3.5, 0);
  }
  plot.level(1);
  for (const WeightedPoint& point : design) plot.dot(point.t[f], 1, 5, 1);
  return plot.svg();
}

}  // namespace

void add_design_figure(Page& page, StudyRun& run, const Design& design) {
  const Region& region = run.model().region;
  const std::optional<ExactDesign>& exact = run.study().exact;
  const WeightedPoints points =
      exact ? points_of(exact->support, {exact->runs.begin(), exact->runs.end()}, region.size())
            : shown_points(run, design);
  if (Ternary::suits(region)) {
    Ternary triangle(region);
    const std::vector<double> weights = weights_of(points);
    const double total = std::accumulate(weights.begin(), weights.end(), 0.0);
    for (const WeightedPoint& point : run.model().grids[1].points) triangle.shade(point.t, 0.15);
    for (const WeightedPoint& point : points)
      triangle.dot(point.t, 2 + 22 * std::sqrt(point.weight / total), 1, 0.9);
    page.figure(triangle.svg(),
                "The recommended blends, in the shaded region. Each corner has the most of its component. "
                "Larger dots have more weight.");
  } else if (region.size() > 2) {
    page.figure(
        point_chart(region, points, exact.has_value()),
        fmt::format(
            "A row for each point{}. {}",
            points.size() > most_charted_points
                ? fmt::format(", of the {} with the most weight", most_charted_points)
                : "",
            "Each bar runs from its factor's lower end, which is empty, to its upper end, which is full."));
  }
}

void add_spread_figures(Page& page, StudyRun& run, const Design& design) {
  const Region& region = run.model().region;
  const char* caption =
      "The draws' own optimal points, in blue, and the recommended ones, in orange. Larger dots have more "
      "weight.";
  if (Ternary::suits(region)) {
    Ternary triangle(region);
    scatter(run, design, std::bind_front(&Ternary::dot, &triangle));
    page.figure(triangle.svg(), caption);
  } else if (is_plane(region)) {
    Plot plot(factor_axis(region.factors[0]), factor_axis(region.factors[1]), 400);
    scatter(run, design, [&](const Point& t, double radius, int series, double opacity) {
      plot.dot(t[0], t[1], radius, series, opacity);
    });
    page.figure(plot.svg(), caption);
  } else {
    for (int f = 0; f < region.size(); ++f) add_factor_spread(page, run, design, f);
  }
}

void add_sensitivity_figures(Page& page, StudyRun& run, const Design& design) {
  const Region& region = run.model().region;
  const int side =
      region.dimension() == region.size() && region.size() <= 2 ? (region.size() == 1 ? 601 : 41) : 0;
  const WeightedPoints points = sample_sensitivity(run, design, side);
  if (points.empty()) return;
  const WeightedPoints support = shown_points(run, design);
  page.heading("Check of optimality");
  page.paragraph(
      "The sensitivity says how much a run at each point would help. It is shown here over its mean at the "
      "design's points. "
      "A design is optimal exactly when that stays at or below 1 in the whole region.");
  double largest = 0;
  for (const WeightedPoint& point : points) largest = std::max(largest, point.weight);
  const std::string note = fmt::format(
      " The largest value at the {} points drawn is {:.4f}. Orange dots are the design's points, before "
      "whole runs.",
      points.size(), largest);
  if (Ternary::suits(region)) {
    Ternary triangle(region);
    for (const WeightedPoint& point : points) triangle.shade(point.t, 0.8 * std::pow(point.weight, 4));
    for (const WeightedPoint& point : support) triangle.dot(point.t, 5, 1, 1);
    page.figure(triangle.svg(), "Darker is nearer to 1." + note);
  } else if (side > 0 && region.size() == 2) {
    Plot plot(factor_axis(region.factors[0]), factor_axis(region.factors[1]), 400);
    plot.shade(weights_of(points), side, 1);
    for (const WeightedPoint& point : support) plot.dot(point.t[0], point.t[1], 5, 1);
    page.figure(plot.svg(), "Darker is nearer to 1." + note);
  } else {
    const std::string caption =
        (region.size() == 1 ? "The sensitivity against its bound."
                            : "The sensitivity at its highest over the other factors.") +
        note;
    for (int f = 0; f < region.size(); ++f)
      page.figure(profile(region, f, points, support), f + 1 < region.size() ? "" : caption);
  }
}

}  // namespace siplog
