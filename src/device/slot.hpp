#pragma once

// Stages are written once, over the Real, Mask and Row of the device that includes them: a vector of
// instances on the CPU, and one instance in a CUDA thread. They never let one lane's values reach another's.
#include "algebra/arithmetic.hpp"
#include "device/slot_layout.hpp"
#include "model/evaluation.hpp"

namespace siplog::SIPLOG_TARGET {

SIPLOG_STAGE Real splat(Verdict verdict) { return splat(static_cast<double>(verdict)); }

/// The memory of the instances that a stage works on.
///
/// Any stage may read the problem's data and the control, and run the problem's routines. All else comes as
/// an argument: a ConstRow or a const group is read, and a Row or a group that is not const is written.
struct Slot : Registers {
  const Control& control;
  double mu;

  using Registers::operator[];
  using Registers::operator+;
  SIPLOG_STAGE Real& operator[](Offset& offset) const { return registers[offset.at]; }

  SIPLOG_STAGE Row operator+(Offset& offset) const { return registers + offset.at; }
  /// One lane's slot, for lists whose length differs from lane to lane.
  SIPLOG_STAGE Strided lane_of(PointList& /*written*/, int k) const { return lane(registers, k); }

  [[nodiscard]] SIPLOG_STAGE Mask is(int at) const { return registers[at] > 0; }
  [[nodiscard]] SIPLOG_STAGE Mask active() const { return is(control.active); }
  /// An instance with a verdict waits for the host. Stages may evaluate it again, but do not move it.
  [[nodiscard]] SIPLOG_STAGE Mask stepping() const { return active() && has(Verdict::go_on); }
  [[nodiscard]] SIPLOG_STAGE Mask has(Verdict verdict) const {
    return registers[control.verdict] == static_cast<double>(verdict);
  }
  [[nodiscard]] SIPLOG_STAGE Mask fresh() const { return active() && is(control.fresh); }
  /// The weight of a block's logdet in this iteration. It falls to mu, or toward 0 if the block has none.
  [[nodiscard]] SIPLOG_STAGE Real barrier(const BlockTable& block) const {
    return at_least(registers[control.barrier], block.logdet ? mu : 0);
  }

  /// How `map` hands an argument to a stage: an Offset becomes its Row.
  SIPLOG_STAGE Row bind(Offset& offset) const { return registers + offset.at; }
  template <class Argument>
  SIPLOG_STAGE Argument& bind(Argument& argument) const {
    return argument;
  }
};

}  // namespace siplog::SIPLOG_TARGET
