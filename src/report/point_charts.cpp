#include "report/point_charts.hpp"

#include <fmt/format.h>

#include "report/html.hpp"
#include "report/plot.hpp"

namespace siplog {
namespace {

constexpr double chart_width = 720;
constexpr double row_height = 18;
constexpr double cell_size = 8;
/// The triangle's top, left and right corner.
constexpr std::array<std::pair<double, double>, 3> corners{{{360, 34}, {140, 415}, {580, 415}}};

std::string label(double x, double y, const std::string& text, const char* anchor = "middle") {
  return fmt::format(R"(<text x="{:.1f}" y="{:.1f}" text-anchor="{}">{}</text>)", x, y, anchor,
                     escaped(text));
}

std::string box(double x, double y, double width, double height, const char* fill, double opacity) {
  return fmt::format(
      R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}" opacity="{:.2f}" shape-rendering="crispEdges"/>)",
      x, y, width, height, fill, opacity);
}

}  // namespace

std::string point_chart(const Region& region, WeightedPoints points, bool in_runs) {
  std::vector<double> weights;
  for (const WeightedPoint& point : points) weights.push_back(point.weight);
  std::sort(weights.rbegin(), weights.rend());
  std::erase_if(points, [least = weights[std::min(weights.size(), most_charted_points) - 1]](
                            const auto& one) { return one.weight < least; });
  points.resize(std::min(points.size(), most_charted_points));
  const double width = chart_width / (region.size() + 1);
  const auto letters = static_cast<std::size_t>(width / 7.5);
  // Names that are wider than their columns slant.
  const bool slant = std::any_of(region.factors.begin(), region.factors.end(),
                                 [&](const Factor& one) { return one.name.size() > letters; });
  const double above = slant ? 66 : 0;
  std::string out = fmt::format(
      R"(<svg viewBox="0 {} {} {}" role="img" aria-label="The design's points, factor by factor">)", -above,
      chart_width, above + row_height * static_cast<double>(points.size() + 1) + 4);
  for (int f = 0; f <= region.size(); ++f) {
    const bool is_weight = f == region.size();
    const std::string name = is_weight ? (in_runs ? "runs" : "weight") : region.factors[f].name;
    out += slant && !is_weight
               ? fmt::format(R"svg(<g transform="translate({:.1f} 13) rotate(-45)">{}</g>)svg",
                             (f + 0.4) * width, label(0, 0, shortened(name, 14), "start"))
               : label((f + 0.5) * width, 13, name);
    for (std::size_t j = 0; j < points.size(); ++j) {
      const double top = row_height * static_cast<double>(j + 1);
      double share = points[j].weight / weights[0];
      std::string text = fmt::format(fmt::runtime(in_runs ? "{:.0f}" : "{:.3f}"), points[j].weight);
      if (!is_weight) {
        const Factor& factor = region.factors[f];
        const double value = std::abs(points[j].t[f]) < 1e-6 * factor.half_width() ? 0 : points[j].t[f];
        share = factor.upper > factor.lower ? (value - factor.lower) / (factor.upper - factor.lower) : 1;
        text = factor.texts.empty() ? fmt::format("{:.3g}", value)
                                    : shortened(factor.texts[std::lround(value)], letters);
      }
      out += box(f * width + 2, top + 1, width - 4, row_height - 2, "#e6eaee", 0.6);
      out += box(f * width + 2, top + 1, std::clamp(share, 0.0, 1.0) * (width - 4), row_height - 2,
                 colour(is_weight ? 1 : 0), 0.4);
      out += label((f + 0.5) * width, top + 13, text);
    }
  }
  return out + "</svg>";
}

bool Ternary::suits(const Region& region) {
  if (region.size() != 3 || region.dimension() != 2 || region.dependents.size() != 1) return false;
  return region.dependents[0].slopes[region.coordinates[0]] < 0 &&
         region.dependents[0].slopes[region.coordinates[1]] < 0;
}

Ternary::Ternary(const Region& region) : region_(region) {
  const Region::Dependent& last = region.dependents[0];
  double room = last.constant - region.factors[last.factor].lower;
  for (const int f : region.coordinates) room += last.slopes[f] * region.factors[f].lower;
  for (int f = 0; f < 3; ++f)
    spans_.at(f) = std::max(room, 1e-300) / (f == last.factor ? 1 : -last.slopes[f]);
}

std::pair<double, double> Ternary::place_of(const Point& t) const {
  std::pair<double, double> place;
  for (int f = 0; f < 3; ++f) {
    const double share = std::clamp((t[f] - region_.factors[f].lower) / spans_.at(f), 0.0, 1.0);
    place.first += share * corners.at(f).first;
    place.second += share * corners.at(f).second;
  }
  return place;
}

void Ternary::dot(const Point& t, double radius, int series, double opacity) {
  const auto [x, y] = place_of(t);
  marks_ += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="{:.1f}" fill="{}" opacity="{}"/>)", x, y,
                        radius, colour(series), opacity);
}

void Ternary::shade(const Point& t, double opacity) {
  const auto [x, y] = place_of(t);
  double& cell = cells_[{static_cast<int>(x / cell_size), static_cast<int>(y / cell_size)}];
  cell = std::max(cell, opacity);
}

std::string Ternary::svg() const {
  std::string out = fmt::format(
      R"(<svg viewBox="0 0 {} 450" role="img" aria-label="The triangle of the three components">)",
      chart_width);
  for (const auto& [cell, opacity] : cells_)
    out += box(cell.first * cell_size, cell.second * cell_size, cell_size, cell_size, colour(0), opacity);
  for (int f = 0; f < 3; ++f) {
    // Lines of equal share, at each fifth.
    for (int fifth = 0; fifth < 5; ++fifth) {
      const auto end = [&](int other) {
        return fmt::format("{:.1f} {:.1f}",
                           std::lerp(corners.at(other).first, corners.at(f).first, fifth / 5.0),
                           std::lerp(corners.at(other).second, corners.at(f).second, fifth / 5.0));
      };
      out += fmt::format(R"(<path d="M{}L{}" stroke="#566270" opacity="{}"/>)", end((f + 1) % 3),
                         end((f + 2) % 3), fifth == 0 ? 1 : 0.2);
    }
    const Factor& factor = region_.factors[f];
    out += label(corners.at(f).first, corners.at(f).second + (f == 0 ? -18 : 28),
                 fmt::format("{} = {:.4g}", shortened(factor.name, 24), factor.lower + spans_.at(f)));
  }
  return out + marks_ + "</svg>";
}

}  // namespace siplog
