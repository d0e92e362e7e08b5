#pragma once

#include <array>

#include "exchange/index_set.hpp"

namespace siplog {

/// The whole exchange loop on the host, for a reduced step whose one inequality is a polynomial in t.
///
/// The features at the step u are xi + R'u and the column of the point t is R (1, t, t^2, ...), so the
/// triangular factor R is all that the device has to send.
class PolynomialSearch {
 public:
  static constexpr int most_features = 32;
  static bool suits(const Tables& tables);

  explicit PolynomialSearch(const SlotLayout& layout) : layout_(&layout) {}

  /// Runs the exchange from the set's first points.
  void run(IndexSet& set);

 private:
  using Vector = std::array<double, most_features>;
  static constexpr int most_points = 72;

  struct Local {
    double value;
    double slope;
    double curvature;
  };

  void take(Strided slot);
  void admit_waiting(IndexSet& set) const;
  void move_to(std::span<const double> u);
  [[nodiscard]] Local at(double t) const;
  void climb(double t, double radius, double floor, IndexSet& set) const;
  void add_peaks(double floor, IndexSet& set);

  const SlotLayout* layout_;
  int size_ = 0;
  int first_ = 0;
  int terms_ = 0;
  int points_ = 0;
  /// R by columns, each padded with zeros to the full height.
  std::array<double, std::size_t{most_features} * most_features> factor_{};
  Vector features_{};
  /// The coefficients of the linearised polynomial.
  Vector coefficients_{};
  std::array<double, most_points> grid_{};
  std::array<double, most_points + 2> values_{};
};

}  // namespace siplog
