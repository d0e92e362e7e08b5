#pragma once

#include "model/graph.hpp"
#include "model/limits.hpp"
#include "model/sweep.hpp"

namespace siplog {

/// Written-out expressions as instructions for the host. Threads can share one, since an Evaluator holds the
/// values. The first registers are the indices.
struct Program {
  /// The register of every output that is 0 by its form.
  static constexpr int zero = max_indices;

  /// `count` neighbouring numbers go to as many registers.
  struct Input {
    int to;
    int from;
    int count;
  };

  Program() = default;
  Program(const Graph& graph, std::span<const NodeId> roots);

  /// The first value of each register.
  std::vector<double> constants = std::vector<double>(zero + 1);
  std::vector<Input> parameters;
  /// Variables or features, whichever the expressions read.
  std::vector<Input> variables;
  /// What does not read t, and the registers in which it leaves values for the body or the outputs.
  std::vector<Instruction> prelude;
  std::vector<int> handed_on;
  std::vector<Instruction> body;
  /// The indices that are read.
  std::vector<int> indices;
  std::vector<int> outputs;
  /// The work for one point. Searches are limited by such counts, not by the clock, so that they repeat. A
  /// unit takes about a nanosecond.
  double work = 1;
};

void execute(std::span<const Instruction> code, double* registers, int count);
void execute(std::span<const Instruction> code, Wide* registers, int count);

/// Runs a program on doubles, in extended precision, or on lanes of points or boxes.
template <class Number = double>
class Evaluator {
 public:
  explicit Evaluator(const Program& program) : program_(&program) {}

  /// Computes all that does not read t. Either array may be null if the program does not read it.
  Evaluator& bind(const double* parameters = nullptr, const double* x = nullptr) {
    if (registers_.empty()) allocate();
    Scalar* scalars = nullptr;
    if constexpr (in_lanes) {
      scalars = scalars_.data();
    } else {
      scalars = registers_.data();
    }
    for (const auto& [to, from, count] : program_->parameters) load(parameters + from, count, scalars + to);
    for (const auto& [to, from, count] : program_->variables) load(x + from, count, scalars + to);
    execute(program_->prelude, scalars, 1);
    if constexpr (in_lanes) {
      for (const int at : program_->handed_on) registers_[at].fill(scalars[at]);
    }
    return *this;
  }

  Number& index(int i) { return registers_[i]; }
  /// Computes the rest, in the first `count` lanes.
  void run(int count = 1) { execute(program_->body, registers_.data(), count); }

  /// The same at one point, or over one box, which goes in the first lane.
  template <class Entry>
  Evaluator& run_at(const Entry* t) {
    for (const int i : program_->indices) {
      if constexpr (in_lanes) {
        registers_[i].set(0, t[i]);
      } else {
        registers_[i] = t[i];
      }
    }
    run();
    return *this;
  }

  [[nodiscard]] const Program& program() const { return *program_; }
  [[nodiscard]] bool is_zero(std::size_t k) const { return program_->outputs[k] == Program::zero; }
  [[nodiscard]] const Number& output(std::size_t k) const { return registers_[program_->outputs[k]]; }
  [[nodiscard]] const Number* registers() const { return registers_.data(); }

 private:
  static constexpr bool in_lanes = !std::is_floating_point_v<Number>;
  using Scalar = std::conditional_t<in_lanes, double, Number>;

  static void load(const double* from, int count, Scalar* to) {
    for (int k = 0; k < count; ++k) to[k] = from[k];
  }

  void allocate() {
    if constexpr (in_lanes) {
      scalars_ = program_->constants;
      registers_.resize(scalars_.size());
      for (std::size_t k = 0; k < scalars_.size(); ++k) registers_[k].fill(scalars_[k]);
    } else {
      registers_.assign(program_->constants.begin(), program_->constants.end());
    }
  }

  const Program* program_;
  std::vector<Number> registers_;
  /// Lanes have their prelude run once, on these.
  std::vector<double> scalars_;
};

}  // namespace siplog
