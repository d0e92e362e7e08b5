#pragma once

#include <bitset>
#include <string>

#include "algebra/sizes.hpp"
#include "design/model/point.hpp"
#include "model/limits.hpp"
#include "model/program.hpp"

namespace siplog {

constexpr int max_constraints = 40;

struct Factor {
  std::string name;
  double lower = 0;
  double upper = 0;
  /// In rising order; none for a continuous factor. Text levels are 0, 1, and so on.
  std::vector<double> levels{};
  std::vector<std::string> texts{};

  [[nodiscard]] double half_width() const { return 0.5 * (upper - lower); }
};

/// value + slope'h <= 0, for a step h in half widths of the coordinates.
struct HalfSpace {
  double value = 0;
  Point slope{};
};

/// The multipliers of the shortest step h = -sum multiplier slope that meets all the half spaces.
std::vector<double> nearest_multipliers(std::span<const HalfSpace> limits, int coordinates);

/// Where runs may be made. Equalities give some continuous factors in terms of the others, which are the
/// coordinates. All else that limits the region is an inequality c(t) <= 0, scaled to a size of about 1.
struct Region {
  /// t[factor] = constant + slopes't
  struct Dependent {
    int factor = 0;
    double constant = 0;
    Point slopes{};
  };
  /// A bit for each inequality, and then for each face in the order of `add_faces`.
  using Binding = std::bitset<std::size_t{2} * (max_constraints + max_factors)>;
  /// A point that is no further outside belongs to the region.
  static constexpr double tolerance = 1e-10;

  std::vector<Factor> factors;
  std::vector<int> coordinates;
  std::vector<int> discrete;
  std::vector<Dependent> dependents;
  /// If not empty, all its points, sorted.
  WeightedPoints table;
  int inequalities = 0;
  Binding curved;
  /// For each factor, whether a constraint reads it.
  std::array<bool, max_factors> constrained{};
  /// The inequalities' values; and for each its value, its slopes and the upper triangle of its Hessian.
  Program values;
  Program expansions;

  [[nodiscard]] int size() const { return static_cast<int>(factors.size()); }
  [[nodiscard]] int dimension() const { return static_cast<int>(coordinates.size()); }
  [[nodiscard]] const Factor& coordinate(int a) const { return factors[coordinates[a]]; }
  /// The entries of one expansion.
  [[nodiscard]] int kinds() const { return 1 + dimension() + triangle(dimension()); }
  /// The expression and its slopes in the coordinates, and then its second derivatives.
  std::vector<NodeId> expand(Graph& graph, NodeId expression) const;
  /// "dose = 5, drug = 'a'"
  [[nodiscard]] std::string describe(const Point& t) const;

  /// At the same levels, and within `reach` half widths in each other factor.
  [[nodiscard]] bool are_near(const Point& s, const Point& t, double reach) const;
  /// Sets the dependent factors.
  void complete(Point& t) const;
  [[nodiscard]] bool satisfies(const Point& t, double allowed = tolerance) const;
  /// The inequalities at a complete point; and if asked, all of their expansions.
  [[nodiscard]] std::vector<HalfSpace> linearise(const Point& t, std::vector<double>* all = nullptr) const;
  /// Appends the faces of the coordinates' box, the lower and then the upper one of each.
  void add_faces(const Point& t, std::vector<HalfSpace>& limits) const;
  /// Moves the continuous factors to the nearest point of the region that lies on the `binding` limits.
  /// False if it finds none.
  bool project(Point& t, const Binding& binding = {}) const;

  /// Appends the directions, one half width long, in which the point can move while it stays on the limits
  /// that `slope` pushes against. Takes those limits' curvature, times their multipliers, off `second`.
  Binding add_tangents(const WeightedPoint& point, const double* slope, double* second,
                       std::vector<Point>& directions) const;
  /// Appends the points a step away in each coordinate, in half widths.
  void add_steps(const Point& t, double step, WeightedPoints& out) const;
  /// Appends points that differ in one factor, anywhere in its range.
  void add_alternatives(const Point& t, WeightedPoints& out) const;
};

}  // namespace siplog
