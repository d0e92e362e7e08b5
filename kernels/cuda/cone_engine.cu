// The cone method on a card, with a thread for each instance.

#define SIPLOG_TARGET cuda::threads
#define SIPLOG_LANES "cuda/thread_lanes.cuh"

#include "cone/cone_engine.hpp"
#include "cone/cone_method.hpp"
#include "cuda/engines.hpp"
#include "cuda/slots.cuh"

namespace siplog::SIPLOG_TARGET {

/// With the tables in the card's memory.
struct ConeContext {
  ConeTables program;
  ConePacket packet;
  ConeRule rule;
};

__global__ void __launch_bounds__(block_threads, 1)
    cone_kernel(const __grid_constant__ ConeContext context, Focus focus, int iteration, bool along_ray) {
  if (thread_number() >= focus.count) return;
  Arena arena(Row{focus.row(thread_number()).base});
  cone::ConeMethod(context.program, context.packet, context.rule, arena).iterate(iteration, along_ray);
}

namespace {

class ConeBatch final : public ConeDevice {
 public:
  ConeBatch(const ConeProgram& program, const ConeRule& rule, const GpuOptions& options, std::int64_t tasks)
      : slots_(options),
        lists_(device_array<char>(program.storage.bytes())),
        context_{{}, ConePacket(program), rule} {
    ListImage image(lists_.get());
    context_.program = moved_to(image, program);
    slots_.stream().copy(lists_.get(), image.bytes.data(), image.bytes.size(), cudaMemcpyHostToDevice);
    slots_.allocate({.size = checked_slot_size(cone::ConeMethod::slot_size(program, context_.packet))},
                    tasks);
  }

  ~ConeBatch() override { slots_.drain(); }

  SlotMemory& memory() override { return slots_; }
  void iterate(int iteration, bool along_ray) override {
    slots_.run(cone_kernel, slots_.in_focus(), context_, slots_.focus(), iteration, along_ray);
  }

 private:
  CudaSlots slots_;
  DeviceArray<char> lists_;
  ConeContext context_;
};

}  // namespace

std::unique_ptr<Engine> make_cone_engine(const ConeProgram& program, const Method& method,
                                         const GpuOptions& options, std::int64_t tasks) {
  return cone_engine_on(std::make_unique<ConeBatch>(program, cone_rule_of(method), options, tasks), program,
                        method);
}

}  // namespace siplog::SIPLOG_TARGET
