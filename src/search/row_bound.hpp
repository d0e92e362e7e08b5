#pragma once

#include <memory>

#include "model/instance.hpp"
#include "search/branch_and_bound.hpp"

namespace siplog {

/// Encloses one row of an instance on boxes of its index set.
class RowEncloser {
 public:
  RowEncloser(const Model& model, int r)
      : row_(model.rows[r]), at_centre_(model.checks[r].at_centre), over_box_(model.checks[r].over_box) {}

  /// The instance's features must be current.
  void bind(Instance& instance);
  /// Adds `share` times g.
  void add(std::span<const Box> boxes, std::span<Enclosure> enclosures, double share = 1);

 private:
  void add_polynomial(std::span<const Box> boxes, std::span<Enclosure> enclosures, double share) const;

  RowTable row_;
  Evaluator<PointLanes> at_centre_;
  Evaluator<BoxLanes> over_box_;
  std::span<const double> coefficients_;
};

/// An x can hide a pole by making its factor tiny. So a gap counts as undefined if the slope in x is huge
/// there.
void find_pole(Instance& instance, const RowTable& row, Maximum& found);

Box box_of(const Instance& instance, const RowTable& row);

/// Finds the maximum of g over a part of the box of a row, by the strongest means that the row allows.
class RowBound {
 public:
  explicit RowBound(const Model& model);

  /// The instance's features must be current.
  const Maximum& maximise(Instance& instance, int r, const Box& box, const MaximumQuery& query);

 private:
  /// False if the polynomial is not finite, or halving does not settle it.
  bool maximise_polynomial(const double* monomial, int terms, const Box& box, const MaximumQuery& query);

  std::vector<std::unique_ptr<RowEncloser>> enclosers_;
  std::vector<double> work_;
  BranchAndBound branch_and_bound_;
  Maximum found_;
};

}  // namespace siplog
