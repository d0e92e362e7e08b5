#pragma once

#include <algorithm>
#include <array>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "model/instance.hpp"
#include "model/interval.hpp"

namespace siplog {

constexpr int sweep_width = 16;

struct alignas(32) PointLanes : std::array<double, sweep_width> {};

struct BoxLanes {
  PointLanes lo{};
  PointLanes hi{};

  Interval operator[](int k) const { return {lo[k], hi[k]}; }
  void set(int k, Interval value) {
    lo[k] = value.lo;
    hi[k] = value.hi;
  }
  void fill(double value) {
    lo.fill(std::isfinite(value) ? value : unknown.lo);
    hi = lo;
  }
};

struct SweepStep : Instruction {
  /// A product whose first factor does not depend on t.
  bool scales = false;
};

void sweep(std::span<const SweepStep> code, PointLanes* registers, int count);
void sweep(std::span<const SweepStep> code, BoxLanes* registers, int count);

/// Runs the part of a program that reads t on several points or boxes of one instance at a time.
template <class Lanes>
class Sweep {
 public:
  /// The outputs from `first_unused` to before `end_unused` are not computed.
  Sweep(const Model& model, const Program& program, int first_unused = 0, int end_unused = 0)
      : program_(program) {
    std::vector<int> outputs;
    for (int k = 0; k < program.output_count; ++k)
      outputs.push_back(k < first_unused || k >= end_unused ? model.output(program, k) : model.tables.index);
    std::unordered_map<int, int> place;
    for (int i = 0; i < max_box_indices; ++i) place[model.tables.index + i] = i;
    std::unordered_set<int> fixed;
    const auto input = [&](int at) {
      const auto [found, fresh] = place.try_emplace(at, static_cast<int>(place.size()));
      if (fresh) uniform_.emplace_back(found->second, at);
      if (fresh) fixed.insert(found->second);
      return found->second;
    };
    for (const Instruction& step : needed_steps(model, outputs)) {
      int a = input(step.a);
      int b = is_binary(step.op) ? input(step.b) : a;
      if (step.op == Op::multiply && fixed.contains(b)) std::swap(a, b);
      const int result = place.try_emplace(step.result, static_cast<int>(place.size())).first->second;
      code_.push_back({{step.op, result, a, b}, fixed.contains(a)});
    }
    for (const int output : outputs) outputs_.push_back(input(output));
    registers_.resize(place.size());
  }

  /// Takes everything but t from the instance.
  void bind(Instance& instance) {
    instance.run_prelude(program_);
    for (const auto& [to, from] : uniform_) registers_[to].fill(instance[from]);
  }

  Lanes& index(int i) { return registers_[i]; }
  [[nodiscard]] const Lanes& output(int k) const { return registers_[outputs_[k]]; }
  void run(int count) { sweep(code_, registers_.data(), count); }

 private:
  [[nodiscard]] std::vector<Instruction> needed_steps(const Model& model,
                                                      const std::vector<int>& outputs) const {
    std::unordered_set<int> needed(outputs.begin(), outputs.end());
    std::vector<Instruction> steps;
    for (int i = program_.last - 1; i >= program_.body; --i) {
      const Instruction& step = model.code[i];
      if (!needed.contains(step.result)) continue;
      needed.insert({step.a, step.b});
      steps.push_back(step);
    }
    std::reverse(steps.begin(), steps.end());
    return steps;
  }

  Program program_;
  std::vector<SweepStep> code_;
  std::vector<std::pair<int, int>> uniform_;
  std::vector<int> outputs_;
  std::vector<Lanes> registers_;
};

}  // namespace siplog
