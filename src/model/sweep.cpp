#include "model/sweep.hpp"

#include "support/cloned.hpp"

namespace siplog {
namespace {

/// Cheap operations run on all lanes, which vectorises, and the others on those in use.
template <class Number>
[[gnu::always_inline]] inline void run_code(std::span<const Instruction> code, SweepLanes<Number>* registers,
                                            int count) {
  for (const Instruction& step : code) {
    Number* __restrict out = registers[step.result].data();
    const Number* __restrict a = registers[step.a].data();
    const Number* __restrict b = registers[step.b].data();
    const int lanes = (count + 3) / 4 * 4;
    switch (step.op) {
      case Op::add:
        for (int k = 0; k < lanes; ++k) out[k] = a[k] + b[k];
        break;
      case Op::subtract:
        for (int k = 0; k < lanes; ++k) out[k] = a[k] - b[k];
        break;
      case Op::multiply:
        for (int k = 0; k < lanes; ++k) out[k] = a[k] * b[k];
        break;
      case Op::divide:
        for (int k = 0; k < lanes; ++k) out[k] = a[k] / b[k];
        break;
      case Op::negate:
        for (int k = 0; k < lanes; ++k) out[k] = -a[k];
        break;
      default:
        for (int k = 0; k < count; ++k) out[k] = evaluate(step.op, a[k], b[k]);
    }
  }
}

}  // namespace

SIPLOG_CLONED void sweep_points(std::span<const Instruction> code, SweepLanes<double>* registers, int count) {
  run_code(code, registers, count);
}
SIPLOG_CLONED void sweep_boxes(std::span<const Instruction> code, SweepLanes<Interval>* registers,
                               int count) {
  run_code(code, registers, count);
}

}  // namespace siplog
