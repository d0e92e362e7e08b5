#pragma once

#include "cone/cone_packet.hpp"
#include "cone/cone_program.hpp"
#include "device/slot_memory.hpp"
#include "sqp/method.hpp"

namespace siplog {

/// The slots of a batch on some device, with ConeMethod's stage for those in focus.
class ConeDevice : Immovable {
 public:
  virtual ~ConeDevice() = default;
  virtual SlotMemory& memory() = 0;

  virtual void iterate(int iteration, bool along_ray) = 0;
};

inline ConeRule cone_rule_of(const Method& method) {
  return {method.tol, method.max_iterations, bool{method.on_iteration}};
}

/// Offsets are ints. Throws Error if a slot of this many numbers passes them.
int checked_slot_size(std::ptrdiff_t numbers);

/// The host's side of the cone method: it loads a batch, repeats the stage, and concludes the instances that
/// end.
std::unique_ptr<Engine> cone_engine_on(std::unique_ptr<ConeDevice> device, const ConeProgram& program,
                                       const Method& method);

}  // namespace siplog
