#pragma once

#include "device/primitives.hpp"
#include "device/slot.hpp"
#include "support/immovable.hpp"

namespace siplog::SIPLOG_TARGET {

/// One way to find and take the step of Algorithm 1. Its constructor takes its arrays from the layout.
template <class Device>
class Step : Immovable {
 public:
  virtual ~Step() = default;

  /// The scaling at the iterate.
  virtual void scale(Device& device) = 0;
  /// The objective of the semi-infinite QP, which `convexify` leaves as |u|^2 / 2 + d'u.
  virtual void pose_qp(Device& device) = 0;
  virtual void convexify(Device& /*device*/) {}
  /// g and its gradient in u, for the points that the exchange controller asks for.
  virtual void write_columns(Device& device, int count) = 0;
  /// The peaks of the linearised rows at the controller's u.
  virtual void find_peaks(Device& device) = 0;
  /// dx and dV from u and the multipliers.
  virtual void recover_direction(Device& device) = 0;
  /// Moves x and V.
  virtual void search_line(Device& device) = 0;
  virtual void measure_residual(Device& device) = 0;
};

/// A block's square, in an array that has one for each block.
inline Square square_of(Offset squares, const BlockTable& block) {
  return {squares + block.square, block.order};
}

/// out = a middle a', for a symmetric middle
template <class Device>
void transform(Device& device, Square out, Square a, Square middle, Square half) {
  device.multiply(half, a, middle, Form::general);
  device.multiply(out, half, a.transpose(), Form::symmetric);
}

}  // namespace siplog::SIPLOG_TARGET
