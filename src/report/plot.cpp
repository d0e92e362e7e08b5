#include "report/plot.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>

#include "report/html.hpp"

namespace siplog {
namespace {

constexpr double canvas_width = 720;
constexpr double left_margin = 68;
constexpr double right_margin = 18;
constexpr double top_margin = 12;
constexpr double bottom_margin = 44;
constexpr int legend_columns = 3;

std::string stroke(int series) {
  constexpr std::array dashes{"none", "7 3", "2 3", "9 3 2 3"};
  return fmt::format(R"(fill="none" stroke="{}" stroke-width="2" stroke-dasharray="{}")", colour(series),
                     dashes.at(series % dashes.size()));
}

double fraction(const Axis& axis, double value) {
  const double share = axis.logarithmic ? std::log(value / axis.lower) / std::log(axis.upper / axis.lower)
                                        : (value - axis.lower) / (axis.upper - axis.lower);
  return std::isnan(share) ? 0 : std::clamp(share, 0.0, 1.0);
}

/// 1, 2 and 5 times the powers of ten, on an axis that spans less than two of them.
std::vector<double> logarithmic_ticks(const Axis& axis) {
  const double decade = std::pow(10, std::floor(std::log10(axis.lower)));
  std::vector<double> found;
  for (const double factor : {1, 2, 5, 10, 20, 50, 100, 200}) {
    if (factor * decade >= axis.lower && factor * decade <= axis.upper) found.push_back(factor * decade);
  }
  return found;
}

/// Round numbers along the axis.
std::vector<double> ticks(const Axis& axis) {
  if (!axis.names.empty()) {
    std::vector<double> positions(axis.names.size());
    std::iota(positions.begin(), positions.end(), 0);
    return positions;
  }
  const bool decades = axis.logarithmic && axis.upper > 30 * axis.lower;
  if (axis.logarithmic && !decades && axis.upper > 8 * axis.lower) return logarithmic_ticks(axis);
  const double lower = decades ? std::log10(axis.lower) : axis.lower;
  const double upper = decades ? std::log10(axis.upper) : axis.upper;
  if (!(upper > lower) || !std::isfinite(upper - lower)) return {axis.lower};
  double step = std::pow(10, std::floor(std::log10((upper - lower) / 7)));
  for (const double factor : {2.0, 2.5, 2.0}) step *= (upper - lower) / step > 7 ? factor : 1;
  if (decades) step = std::max(step, 1.0);
  std::vector<double> found;
  const double first = std::ceil(lower / step - 1e-9);
  for (int k = 0; k < 12 && (first + k) * step <= upper + 1e-9 * step; ++k) {
    found.push_back(decades ? std::pow(10, (first + k) * step) : (first + k) * step + 0.0);
  }
  return found;
}

}  // namespace

const char* colour(int series) {
  constexpr std::array colours{"#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"};
  return colours.at(series % colours.size());
}

Axis Axis::around(std::string label, std::span<const double> values, bool logarithmic) {
  Axis axis{std::move(label), HUGE_VAL, -HUGE_VAL, logarithmic};
  for (const double value : values) {
    if (!std::isfinite(value) || (logarithmic && value <= 0)) continue;
    axis.lower = std::min(axis.lower, value);
    axis.upper = std::max(axis.upper, value);
  }
  if (axis.lower > axis.upper) axis.lower = axis.upper = 1;
  const double margin =
      axis.upper > axis.lower ? 0.05 * (axis.upper - axis.lower) : std::max(0.5 * std::abs(axis.upper), 1e-9);
  axis.lower = logarithmic ? axis.lower / 1.3 : axis.lower - margin;
  axis.upper = logarithmic ? axis.upper * 1.3 : axis.upper + margin;
  return axis;
}

Plot::Plot(Axis x, Axis y, int height) : x_(std::move(x)), y_(std::move(y)), height_(height) {}

double Plot::across(double x) const {
  return left_margin + fraction(x_, x) * (canvas_width - left_margin - right_margin);
}
double Plot::down(double y) const {
  return top_margin + (1 - fraction(y_, y)) * (height_ - top_margin - bottom_margin);
}

void Plot::line(std::span<const double> x, std::span<const double> y, int series, const std::string& name) {
  marks_ += fmt::format("<polyline {} points=\"", stroke(series));
  for (std::size_t k = 0; k < x.size(); ++k) {
    if (std::isfinite(y[k])) marks_ += fmt::format("{:.1f},{:.1f} ", across(x[k]), down(y[k]));
  }
  marks_ += "\"/>";
  if (name.empty()) return;
  const double at = left_margin + 215.0 * (named_ % legend_columns);
  const int row = height_ + 10 + 18 * (named_++ / legend_columns);
  legend_ += fmt::format(R"(<path {} d="M{} {}h28"/><text x="{}" y="{}">{}</text>)", stroke(series), at,
                         row - 4, at + 34, row, escaped(name));
}

void Plot::dot(double x, double y, double radius, int series, double opacity) {
  marks_ += fmt::format(R"(<circle cx="{:.1f}" cy="{:.1f}" r="{:.1f}" fill="{}" opacity="{}"/>)", across(x),
                        down(y), radius, colour(series), opacity);
}

void Plot::rectangle(double left, double right, double bottom, double top, int series, double opacity) {
  marks_ += fmt::format(
      R"(<rect x="{:.1f}" y="{:.1f}" width="{:.1f}" height="{:.1f}" fill="{}" opacity="{:.2f}" shape-rendering="crispEdges"/>)",
      across(left), down(top), across(right) - across(left), down(bottom) - down(top), colour(series),
      opacity);
}

void Plot::bars(std::span<const double> heights) {
  const auto edge = [&](double k) {
    const double share = k / static_cast<double>(heights.size());
    return x_.logarithmic ? x_.lower * std::pow(x_.upper / x_.lower, share)
                          : std::lerp(x_.lower, x_.upper, share);
  };
  for (int k = 0; k < std::ssize(heights); ++k) {
    if (heights[k] > 0) rectangle(edge(k + 0.06), edge(k + 0.94), y_.lower, heights[k], 0);
  }
}

void Plot::shade(std::span<const double> values, int side, double highest) {
  double lowest = highest;
  for (const double value : values) lowest = std::min(lowest, value);
  const auto edge = [side](const Axis& axis, double k) {
    return std::lerp(axis.lower, axis.upper, k / (side - 1));
  };
  for (int k = 0; k < side * side; ++k) {
    if (std::isnan(values[k])) continue;
    const int row = k / side;
    const double share = highest > lowest ? (values[k] - lowest) / (highest - lowest) : 1;
    rectangle(edge(x_, k % side - 0.5), edge(x_, k % side + 0.5), edge(y_, row - 0.5), edge(y_, row + 0.5), 0,
              0.8 * share * share);
  }
}

void Plot::level(double y) {
  marks_ += fmt::format(R"(<path d="M{} {:.1f}H{}" stroke="#1d2733" stroke-dasharray="5 4"/>)", left_margin,
                        down(y), canvas_width - right_margin);
}

std::string Plot::svg() const {
  const double bottom = height_ - bottom_margin;
  const int total = height_ + 18 * ((named_ + legend_columns - 1) / legend_columns);
  std::string out = fmt::format(R"(<svg viewBox="0 0 {} {}" role="img" aria-label="{} against {}">)",
                                canvas_width, total, escaped(y_.label), escaped(x_.label));
  for (const double tick : ticks(x_)) {
    out += fmt::format(
        R"(<path d="M{0:.1f} {1}V{2}" stroke="#e6eaee"/><text x="{0:.1f}" y="{3}" text-anchor="middle">{4}</text>)",
        across(tick), top_margin, bottom, bottom + 16,
        x_.names.empty() ? fmt::format("{:.6g}", tick)
                         : escaped(shortened(x_.names[std::lround(tick)], 90 / x_.names.size())));
  }
  for (const double tick : ticks(y_)) {
    out += fmt::format(
        R"(<path d="M{0} {1:.1f}H{2}" stroke="#e6eaee"/><text x="{3}" y="{4:.1f}" text-anchor="end">{5:.5g}</text>)",
        left_margin, down(tick), canvas_width - right_margin, left_margin - 6, down(tick) + 4, tick);
  }
  out += fmt::format(R"(<path d="M{} {}V{}H{}" fill="none" stroke="#566270"/>)", left_margin, top_margin,
                     bottom, canvas_width - right_margin);
  out += fmt::format(R"(<text x="{}" y="{}" text-anchor="middle">{}</text>)",
                     (canvas_width + left_margin) / 2, height_ - 8, escaped(x_.label));
  out += fmt::format(R"svg(<text transform="translate(12 {}) rotate(-90)" text-anchor="middle">{}</text>)svg",
                     bottom / 2, escaped(y_.label));
  return out + marks_ + legend_ + "</svg>";
}

}  // namespace siplog
