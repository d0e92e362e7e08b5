#pragma once

#include <string>

#include "certify/allowances.hpp"
#include "search/row_bound.hpp"

namespace siplog {

/// How nearly the constraints have to hold.
struct Demand {
  /// In the user's units, or times the size of a constraint's terms if those are all below 1.
  double tol;
  /// At each index, this share of the terms there is allowed too.
  double round_off = round_off_share;
  /// For each row, the size that its data suggest. It counts only if all terms vanish at x.
  std::span<const double> sizes{};
  /// For each row, the sum of its multipliers; and how much objective the violations may buy with them.
  std::span<const double> multipliers{};
  double budget = HUGE_VAL;
  /// For rows without a box: their violations, if they are known.
  std::span<const double> known{};
  /// If positive, `tol` holds as it is, and the bounds may exceed the values by this much.
  double slack = 0;
};

inline Index index_of_cut(const std::vector<double>& point) {
  Index t{};
  std::copy(point.begin(), point.end(), t.begin());
  return t;
}

/// Tests the constraints of an instance over their whole index sets.
class FeasibilityTest {
 public:
  struct Peak {
    int row;
    Index t;
    /// The size of its neighbourhood, as a fraction of the box.
    double radius;
  };
  struct Outcome {
    /// Where a constraint is violated by more than it may be.
    std::vector<Peak> peaks;
    /// Names a constraint that has no value somewhere.
    std::string undefined;
    bool proved = true;
    /// The largest positive g, and what the rows' violations may have bought of the objective.
    double violation = 0;
    double cost = 0;

    [[nodiscard]] bool holds() const { return peaks.empty() && undefined.empty(); }
  };

  explicit FeasibilityTest(const Model& model) : bound_(model) {}

  /// The instance's features must be current.
  const Outcome& run(Instance& instance, const Demand& demand);
  RowBound& bound() { return bound_; }

 private:
  [[nodiscard]] double terms(Instance& instance, const RowTable& row, const Index& t) const;
  double test_points(Instance& instance, int r, double allowed, double round_off);
  double test_cuts(Instance& instance, int r, double allowed, double round_off);
  double test_box(Instance& instance, int r, const Box& box, const MaximumQuery& query);
  double test_in_pieces(Instance& instance, int r, const Box& box, double allowed, double round_off,
                        int depth);

  RowBound bound_;
  Outcome outcome_;
  /// What g may reach between the values that were found, in the row at hand.
  double row_bound_ = 0;
  /// For each feature, the sum of its terms' magnitudes.
  std::vector<double> feature_terms_;
  std::vector<std::pair<double, int>> violated_;
};

}  // namespace siplog
