#pragma once

#include <array>
#include <span>

#include "model/interval.hpp"

// Numbers that hold several points, or boxes, of one instance.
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

/// Run instructions on the first `count` lanes.
void execute(std::span<const Instruction> code, PointLanes* registers, int count);
void execute(std::span<const Instruction> code, BoxLanes* registers, int count);

}  // namespace siplog
