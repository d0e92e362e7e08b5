#pragma once

#include "cuda/launch.cuh"
#include "cuda/slots.cuh"
#include "device/slot.hpp"

// The kernels that run a stage, in either mapping.

namespace siplog::SIPLOG_TARGET {

/// What every stage may read, with the tables in the device's memory.
struct StageContext {
  Tables tables;
  Control control;
  double mu;
};

SIPLOG_STAGE Row slot_in(const Focus& focus, std::ptrdiff_t k) { return Row{focus.row(k).base}; }

/// Runs a stage with one thread for each slot.
template <auto stage, class... Arguments>
__global__ void __launch_bounds__(block_threads, 1)
    map_kernel(const __grid_constant__ StageContext context, Focus focus, Arguments... arguments) {
  if (thread_number() >= focus.count) return;
  const Slot own{{context.tables, slot_in(focus, thread_number()), nullptr}, context.control, context.mu};
  if (own.active()) stage(own, own.bind(arguments)...);
}

#ifdef SIPLOG_HAS_TEAMS
/// Calls work(slot, team) for the slot of this block.
template <class Work>
__device__ void with_team(const Focus& focus, Work work) {
  work(slot_in(focus, blockIdx.x), Team(shared_memory(), focus.shared));
}

/// For a kernel that calls with_team.
template <class... Parameters>
void run_by_teams(CudaSlots& slots, void (*kernel)(Parameters...),
                  std::type_identity_t<Parameters>... arguments) {
  slots.run_blocks(kernel, slots.in_focus(), warp, sizeof(double) * slots.focus().shared, arguments...);
}
#else
template <class Work>
__device__ void with_team(const Focus& focus, Work work) {
  if (thread_number() < focus.count) work(slot_in(focus, thread_number()), Team{});
}

template <class... Parameters>
void run_by_teams(CudaSlots& slots, void (*kernel)(Parameters...),
                  std::type_identity_t<Parameters>... arguments) {
  slots.run(kernel, slots.in_focus(), arguments...);
}
#endif

template <auto stage, class... Arguments>
__global__ void __launch_bounds__(block_threads, 1)
    team_kernel(const __grid_constant__ StageContext context, Focus focus, Arguments... arguments) {
  with_team(focus, [&](Row row, const Team& team) {
    const Slot own{{context.tables, row, nullptr, team}, context.control, context.mu};
    if (own.active()) stage(own, own.bind(arguments)...);
  });
}

}  // namespace siplog::SIPLOG_TARGET
