#pragma once

#include "confirm/row_bound.hpp"
#include "design/polish.hpp"

namespace siplog {

/// Makes a rough design optimal for some draws, and bounds its efficiency by the equivalence theorem:
/// it is at least p / max d(t), where d is the mean over the draws of r(t)'M^-1 r(t).
class Finisher {
 public:
  struct Outcome {
    /// max d - p (a bound if `proved`, and otherwise an estimate), and the largest value found. NaN if the
    /// design is singular.
    double excess = not_a_number;
    double violation = not_a_number;
    bool proved = false;
    std::string fault{};
  };

  Finisher(const DesignModel& model, std::size_t draws);

  std::span<Draw> draws() { return draws_; }
  /// Polishes, and adds the points where d exceeds p + `allowed`, until there are none.
  Outcome finish(WeightedPoints& points, double allowed);
  /// d on a grid with `side` points along each factor, the first varying fastest.
  std::vector<double> sensitivity(const WeightedPoints& points, int side);

 private:
  bool take_design(const WeightedPoints& points);
  void prove(double allowed, int budget);
  const Maximum& sample(double allowed, int side);
  const Maximum& find_maximum(double allowed);

  const DesignModel* model_;
  std::vector<Draw> draws_;
  Polisher polisher_;
  RowEncloser encloser_;
  BranchAndBound search_;
  Maximum found_;
};

/// The points, sorted, as a Design.
Design design_of(WeightedPoints points, int factors);

}  // namespace siplog
