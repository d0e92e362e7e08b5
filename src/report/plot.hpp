#pragma once

#include <span>
#include <string>
#include <vector>

namespace siplog {

struct Axis {
  std::string label;
  double lower = 0;
  double upper = 1;
  bool logarithmic = false;
  /// If there are any, these stand at 0, 1 and so on in place of numbers.
  std::vector<std::string> names{};

  /// An axis that holds the finite values, with a margin.
  static Axis around(std::string label, std::span<const double> values, bool logarithmic = false);
};

const char* colour(int series);

/// A chart in inline SVG. Series are told apart by colour and by dashes, so that it prints in grey.
class Plot {
 public:
  Plot(Axis x, Axis y, int height = 270);

  /// A series with a name is listed in the legend.
  void line(std::span<const double> x, std::span<const double> y, int series, const std::string& name = "");
  void dot(double x, double y, double radius, int series, double opacity = 1);
  void rectangle(double left, double right, double bottom, double top, int series, double opacity = 1);
  /// Bars of equal width over the whole x axis.
  void bars(std::span<const double> heights);
  /// Cells on an even grid over both axes, darker where the value is nearer to `highest`. NaN is left blank.
  void shade(std::span<const double> values, int side, double highest);
  /// A dashed line across the plot.
  void level(double y);
  [[nodiscard]] std::string svg() const;

 private:
  [[nodiscard]] double across(double x) const;
  [[nodiscard]] double down(double y) const;

  Axis x_;
  Axis y_;
  int height_;
  std::string marks_;
  std::string legend_;
  int named_ = 0;
};

}  // namespace siplog
