#pragma once

#include <memory>

#include "sqp/exchange/exchange_controller.hpp"
#include "sqp/stage_clock.hpp"

namespace siplog::SIPLOG_TARGET {

/// What the loop repeats. Its constructor takes its arrays from the layout.
template <class Device>
class Scheme : Immovable {
 public:
  virtual ~Scheme() = default;

  /// Called once. The controller lives as long as the scheme.
  virtual ExchangeController& make_controller(Device& device) = 0;
  /// Step 0, for the instances that have just been loaded.
  virtual void start(Device& device) = 0;
  /// One iteration, which leaves a verdict and these slots in focus.
  virtual void iterate(Device& device, SlotMemory::Slots stepping, StageClock& clock) = 0;
  /// For a scheme that gives the verdict `diverged`: settles it, for the slots in focus.
  virtual void test_divergence(Device& /*device*/) {}
};

}  // namespace siplog::SIPLOG_TARGET
