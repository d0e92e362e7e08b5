#pragma once

#include <array>
#include <type_traits>
#include <unordered_map>
#include <vector>

#include "model/instance.hpp"
#include "model/interval.hpp"

namespace siplog {

constexpr int sweep_width = 16;

template <class Number>
using SweepLanes = std::array<Number, sweep_width>;

void sweep_points(std::span<const Instruction> code, SweepLanes<double>* registers, int count);
void sweep_boxes(std::span<const Instruction> code, SweepLanes<Interval>* registers, int count);

/// Runs the part of a program that reads t on several points or boxes of one instance at a time.
template <class Number>
class Sweep {
 public:
  using Lanes = SweepLanes<Number>;

  Sweep(const Model& model, const Program& program) : program_(program) {
    std::unordered_map<int, int> place;
    for (int i = 0; i < max_box_indices; ++i) place[model.tables.index + i] = i;
    const auto input = [&](int at) {
      const auto [found, fresh] = place.try_emplace(at, static_cast<int>(place.size()));
      if (fresh) uniform_.emplace_back(found->second, at);
      return found->second;
    };
    for (int i = program.body; i < program.last; ++i) {
      const Instruction& step = model.code[i];
      const int a = input(step.a);
      const int b = input(step.b);
      const int result = place.try_emplace(step.result, static_cast<int>(place.size())).first->second;
      code_.push_back({step.op, result, a, b});
    }
    for (int k = 0; k < program.output_count; ++k) outputs_.push_back(input(model.output(program, k)));
    registers_.resize(place.size());
  }

  /// Takes everything but t from the instance.
  void bind(Instance& instance) {
    instance.run_prelude(program_);
    for (const auto& [to, from] : uniform_) {
      if constexpr (std::is_same_v<Number, double>) {
        registers_[to].fill(instance[from]);
      } else {
        registers_[to].fill(std::isfinite(instance[from]) ? Interval{instance[from], instance[from]}
                                                          : unknown);
      }
    }
  }

  Lanes& index(int i) { return registers_[i]; }
  [[nodiscard]] const Lanes& output(int k) const { return registers_[outputs_[k]]; }

  void run(int count) {
    if constexpr (std::is_same_v<Number, double>) {
      sweep_points(code_, registers_.data(), count);
    } else {
      sweep_boxes(code_, registers_.data(), count);
    }
  }

 private:
  Program program_;
  std::vector<Instruction> code_;
  std::vector<std::pair<int, int>> uniform_;
  std::vector<int> outputs_;
  std::vector<Lanes> registers_;
};

}  // namespace siplog
