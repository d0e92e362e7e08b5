#pragma once

#include <functional>
#include <span>

#include "batch/offsets.hpp"
#include "model/strided.hpp"

namespace siplog {

/// How the host reaches a device's slots. It sees a copy of each slot up to SlotLayout::host_end.
class SlotMemory {
 public:
  using Slots = std::span<const int>;

  SlotMemory() = default;
  SlotMemory(const SlotMemory&) = delete;
  SlotMemory& operator=(const SlotMemory&) = delete;
  SlotMemory(SlotMemory&&) = delete;
  SlotMemory& operator=(SlotMemory&&) = delete;
  virtual ~SlotMemory() = default;

  [[nodiscard]] virtual int slots() const = 0;
  /// The host threads that `for_each` may use.
  [[nodiscard]] virtual int workers() const = 0;
  virtual Strided host(int slot) = 0;
  virtual void read(Slots slots, Range range) = 0;
  virtual void write(Slots slots, Range range) = 0;
  virtual void for_each(Slots slots, const std::function<void(int slot, int worker)>& visit) = 0;
};

}  // namespace siplog
