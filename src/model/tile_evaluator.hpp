#pragma once

#include <cstring>

#include "model/evaluation.hpp"
#include "model/program.hpp"

namespace siplog::SIPLOG_TARGET {

/// Runs a program of the parameters and the indices on a tile, with an instance in each lane.
class TileEvaluator {
 public:
  explicit TileEvaluator(const Program& program) : program_(program), registers_(program.constants.size()) {
    for (std::size_t k = 0; k < registers_.size(); ++k) registers_[k] = splat(program.constants[k]);
  }

  /// Computes all that does not read t.
  void bind(const std::array<const double*, lane_count>& parameters) {
    for (const auto& [to, from, count] : program_.parameters) {
      int k = 0;
      for (Real block[lane_count]; k + lane_count <= count; k += lane_count) {
        for (int i = 0; i < lane_count; ++i) std::memcpy(&block[i], parameters[i] + from + k, sizeof(Real));
        transpose(block);
        copy(block, lane_count, &registers_[to + k]);
      }
      for (; k < count; ++k) {
        for (int i = 0; i < lane_count; ++i) registers_[to + k][i] = parameters[i][from + k];
      }
    }
    run(program_.prelude);
  }

  void run_at(ConstRow t) {
    for (const int i : program_.indices) registers_[i] = t[i];
    run(program_.body);
  }

  [[nodiscard]] Real output(std::size_t k) const { return registers_[program_.outputs[k]]; }
  [[nodiscard]] ConstRow registers() const { return registers_.data(); }

 private:
  void run(const std::vector<Instruction>& code) {
    execute(code.data(), static_cast<int>(code.size()), registers_.data(), program_.constants.data());
  }

  const Program& program_;
  std::vector<Real> registers_;
};

}  // namespace siplog::SIPLOG_TARGET
