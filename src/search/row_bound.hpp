#pragma once

#include <memory>

#include "model/sweep.hpp"
#include "search/bernstein.hpp"
#include "search/branch_and_bound.hpp"

namespace siplog {

/// Encloses one row of an instance on boxes of its index set.
class RowEncloser {
 public:
  RowEncloser(const Model& model, const RowTable& row)
      : row_(row),
        at_centre_(model, row.enclosed, 1 + row.indices, row.enclosed.output_count),
        over_box_(model, row.enclosed, 1, 1 + row.indices) {}

  /// The instance's features must be current.
  void bind(Instance& instance);
  /// Adds `share` times g.
  void add(std::span<const Box> boxes, std::span<Enclosure> enclosures, double share = 1);

 private:
  void add_polynomial(std::span<const Box> boxes, std::span<Enclosure> enclosures, double share) const;

  RowTable row_;
  Sweep<PointLanes> at_centre_;
  Sweep<BoxLanes> over_box_;
  std::span<const double> coefficients_;
};

/// An x can hide a pole by making its factor tiny. So a gap counts as undefined if the slope in x is huge
/// there.
void find_pole(Instance& instance, const RowTable& row, Maximum& found);

Box box_of(const Instance& instance, const RowTable& row);
inline Index index_at(const BoxPoint& t) { return {t[0], t[1], t[2]}; }

/// Finds the maximum of g over a part of the box of a row, by the strongest means that the row allows.
class RowBound {
 public:
  explicit RowBound(const Model& model);

  /// The instance's features must be current.
  const Maximum& maximise(Instance& instance, int r, const Box& box, const MaximumQuery& query);

 private:
  std::vector<std::unique_ptr<RowEncloser>> enclosers_;
  BernsteinBound bernstein_;
  BranchAndBound branch_and_bound_;
  Maximum found_;
};

}  // namespace siplog
