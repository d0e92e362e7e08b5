#pragma once

#include <span>
#include <vector>

#include "model/graph.hpp"
#include "model/interval.hpp"

namespace siplog {

/// Evaluates written-out expressions on the host, without a Model. The caller keeps the values, so threads
/// can share it.
class Evaluator {
 public:
  Evaluator() = default;
  Evaluator(const Graph& graph, std::span<const NodeId> roots);

  /// Computes all that does not read t. `values` must be empty, or as an earlier call left it.
  void bind(const double* parameters, const double* x, std::vector<double>& values) const;
  /// Computes the rest at a point; or encloses it over a box, if `values` is a copy as intervals.
  void run(const double* t, std::vector<double>& values) const;
  void run(const Interval* t, std::vector<Interval>& values) const;
  /// Such a copy, for expressions of t alone.
  [[nodiscard]] std::vector<Interval> as_intervals() const;

  [[nodiscard]] std::size_t size() const { return outputs_.size(); }
  /// Where root k is among the values.
  [[nodiscard]] int output(std::size_t k) const { return outputs_[k]; }

 private:
  std::vector<double> constants_;
  std::vector<Instruction> without_t_;
  std::vector<Instruction> with_t_;
  std::vector<int> outputs_;
};

}  // namespace siplog
