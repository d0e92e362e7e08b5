#pragma once

#include "design/model/point.hpp"
#include "model/program.hpp"

namespace siplog {

/// Runs at up to sweep_width points, whose factors are the program's indices.
inline void run_at(PointSpan points, Evaluator<PointLanes>& evaluator) {
  for (const int f : evaluator.program().indices) {
    for (std::size_t k = 0; k < points.size(); ++k) evaluator.index(f)[k] = points[k].t[f];
  }
  evaluator.run(static_cast<int>(points.size()));
}

/// A program's outputs at any number of points: a row for each output, padded with zeros to whole quads.
class Tabulation {
 public:
  explicit Tabulation(const Program& program) : sweep_(program) {}

  /// `more` follow `points`, and then at least `spare` zeros.
  void fill(const double* parameters, PointSpan points, PointSpan more = {}, int spare = 0);

  [[nodiscard]] std::ptrdiff_t stride() const { return stride_; }
  [[nodiscard]] int rows() const { return static_cast<int>(sweep_.program().outputs.size()); }
  double* row(int k) { return values_.data() + k * stride_; }

 private:
  Evaluator<PointLanes> sweep_;
  std::ptrdiff_t stride_ = 0;
  std::vector<double> values_;
};

}  // namespace siplog
