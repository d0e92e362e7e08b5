#pragma once

#include <span>
#include <stdexcept>

#include "algebra/strided.hpp"
#include "device/engine.hpp"
#include "device/offsets.hpp"
#include "model/table_storage.hpp"
#include "support/function_ref.hpp"
#include "support/immovable.hpp"

namespace siplog {

/// How the host reaches a device's slots. It keeps no copy of them: each transfer visits the slots' packets
/// where they lie, on several threads if the work is worth it.
class SlotMemory : Immovable {
 public:
  using Slots = std::span<const int>;
  /// `own` is indexed by the slot's offsets, but holds only those of the transfer.
  using Visit = FunctionRef<void(int slot, Strided own, int worker)>;
  /// Of one visit: a few numbers moved, or some algebra.
  enum class Work { light, heavy };

  virtual ~SlotMemory() = default;

  [[nodiscard]] virtual int slots() const = 0;
  [[nodiscard]] virtual int workers() const = 0;
  /// Whether a stage costs as much for one slot as for all.
  [[nodiscard]] virtual bool is_one_tile() const = 0;

  /// Stages and primitives may leave out all other slots from now on. Each transfer does this too.
  virtual void focus(Slots slots) = 0;
  virtual void read(Slots slots, Range range, Work work, Visit take) = 0;
  /// `fill` has to write the whole range.
  virtual void write(Slots slots, Range range, Work work, Visit fill) = 0;
  /// The same from `first` to the end of the list, which holds `points(slot)` points.
  virtual void write_list(Slots slots, int first, const PointList& list, FunctionRef<int(int slot)> points,
                          Visit fill) = 0;
  /// For one tile: writes the data of these instances, all at once.
  virtual void fill_records(std::span<const Setup::Destination> /*instances*/) {
    throw std::logic_error("this device is not one tile");
  }
  /// Fills the data of the slots in focus with the instances whose numbers their orders give.
  virtual void draw(const LsiplogStream& /*stream*/) { throw std::logic_error("this device does not draw"); }
};

}  // namespace siplog
