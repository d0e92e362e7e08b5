#pragma once

#include "design/model/point.hpp"
#include "model/graph.hpp"
#include "model/sweep.hpp"

namespace siplog {

/// Expressions of the parameters and the factors, compiled to run on several points or boxes at a time. The
/// first registers hold the factors.
struct LaneProgram {
  /// The register of every output that is 0 by its form.
  static constexpr int zero = max_factors;

  LaneProgram() = default;
  LaneProgram(const Graph& graph, std::span<const NodeId> roots);

  std::vector<double> constants;
  /// Runs once for a draw. Its results in `broadcast` then go to all lanes.
  std::vector<Instruction> prelude;
  std::vector<int> broadcast;
  std::vector<SweepStep> body;
  std::vector<int> factors;
  std::vector<int> outputs;
  /// The work for one point. Searches are limited by such counts, not by the clock, so that they repeat. A
  /// unit takes about a nanosecond.
  double work = 1;
};

template <class Lanes>
class LaneSweep {
 public:
  explicit LaneSweep(const LaneProgram& program) : program_(&program) {}

  void bind(const double* parameters) {
    if (registers_.empty()) {
      scalars_ = program_->constants;
      registers_.resize(scalars_.size());
      for (std::size_t k = 0; k < scalars_.size(); ++k) registers_[k].fill(scalars_[k]);
    }
    for (const Instruction& step : program_->prelude) {
      scalars_[step.result] = step.op == Op::parameter
                                  ? parameters[step.a]
                                  : evaluate(step.op, scalars_[step.a], scalars_[step.b]);
    }
    for (const int at : program_->broadcast) registers_[at].fill(scalars_[at]);
  }

  Lanes& factor(int f) { return registers_[f]; }
  void run(int count) { sweep(program_->body, registers_.data(), count); }
  /// At most sweep_width points.
  void run(PointSpan points) {
    for (const int f : program_->factors) {
      for (std::size_t k = 0; k < points.size(); ++k) registers_[f][k] = points[k].t[f];
    }
    run(static_cast<int>(points.size()));
  }

  [[nodiscard]] const LaneProgram& program() const { return *program_; }
  [[nodiscard]] bool is_zero(int k) const { return program_->outputs[k] == LaneProgram::zero; }
  [[nodiscard]] const Lanes& output(int k) const { return registers_[program_->outputs[k]]; }

 private:
  const LaneProgram* program_;
  std::vector<double> scalars_;
  std::vector<Lanes> registers_;
};

/// A program's outputs at any number of points: a row for each output, padded with zeros to whole quads.
class Tabulation {
 public:
  explicit Tabulation(const LaneProgram& program) : sweep_(program) {}

  /// `more` follow `points`, and then at least `spare` zeros.
  void fill(const double* parameters, PointSpan points, PointSpan more = {}, int spare = 0);

  [[nodiscard]] std::ptrdiff_t stride() const { return stride_; }
  [[nodiscard]] int rows() const { return static_cast<int>(sweep_.program().outputs.size()); }
  double* row(int k) { return values_.data() + k * stride_; }

 private:
  LaneSweep<PointLanes> sweep_;
  std::ptrdiff_t stride_ = 0;
  std::vector<double> values_;
};

}  // namespace siplog
