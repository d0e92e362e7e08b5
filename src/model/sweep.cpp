#include "model/sweep.hpp"

#include <numbers>

#include "algebra/cloned.hpp"
#include "model/point_functions.hpp"

// Arithmetic runs on whole quads, and the other operations on the lanes in use.
namespace siplog {
namespace {

/// Four intervals, with the operations of model/interval.hpp.
struct Intervals {
  Quad lo;
  Quad hi;

  Intervals(const BoxLanes& from, int k)
      : lo(load_lanes<Quad>(&from.lo[k])), hi(load_lanes<Quad>(&from.hi[k])) {}

  void store_widened(BoxLanes& to, int k) const {
    constexpr double more = 1 + widening;
    constexpr double less = 1 - widening;
    store_lanes(lo * more < lo * less ? lo * more : lo * less, &to.lo[k]);
    store_lanes(hi * more > hi * less ? hi * more : hi * less, &to.hi[k]);
  }

  void span(const Quad& p, const Quad& q) { take_hull(p, q, lo, hi); }
  void multiply(const Quad& low, const Quad& high) { multiply_ends(lo, hi, low, high); }
};

/// Sets the lanes in which an interval may hold phase + k period, for some whole k.
template <class Mask>
void find_phase(const Intervals& x, double phase, double period, Mask& holds) {
  constexpr double rounding = 0x1.8p52;
  const Quad middle = (0.5 * (x.lo + x.hi) - phase) * (1 / period);
  const Quad offset = middle - ((middle + rounding) - rounding);
  const Quad size = middle < 0 ? 1 - middle : 1 + middle;
  const Quad reach = (x.hi - x.lo) * (0.5 / period) + phase_round_off + 4 * widening * size;
  holds = (offset <= reach) & (offset >= -reach);
}

/// Between its crests and poles, each function that `evaluate_together` knows lies between its values at the
/// ends.
bool enclose_by_ends(Op op, const BoxLanes& a, int count, BoxLanes& out) {
  if (!evaluate_together(op, a.lo, count, out.lo) || !evaluate_together(op, a.hi, count, out.hi))
    return false;
  for (int k = 0; k < count; k += 4) {
    const Intervals x(a, k);
    Intervals y(out, k);
    const Quad poison = 0 * ((x.lo + x.hi) + (y.lo + y.hi));
    y.span(Quad(y.lo), Quad(y.hi));
    y.lo += vector_function_error * (y.lo < 0 ? y.lo : -y.lo);
    y.hi += vector_function_error * (y.hi < 0 ? -y.hi : y.hi);
    decltype(x.lo < 0) holds{};
    if (op == Op::tan) {
      find_phase(x, std::numbers::pi / 2, std::numbers::pi, holds);
      y.lo = holds ? Quad{} + unknown.lo : y.lo;
      y.hi = holds ? y.lo : y.hi;
    } else if (op != Op::exp) {
      const double crest = op == Op::sin ? std::numbers::pi / 2 : 0;
      find_phase(x, crest, 2 * std::numbers::pi, holds);
      y.hi = holds | (y.hi > 1) ? Quad{} + 1 : y.hi;
      find_phase(x, crest + std::numbers::pi, 2 * std::numbers::pi, holds);
      y.lo = holds | (y.lo < -1) ? Quad{} - 1 : y.lo;
    }
    store_lanes(y.lo + poison, &out.lo[k]);
    store_lanes(y.hi + poison, &out.hi[k]);
  }
  return true;
}

}  // namespace

SIPLOG_CLONED void execute(std::span<const Instruction> code, PointLanes* registers, int count) {
  for (const Instruction& step : code) {
    double* out = registers[step.result].data();
    const double* a = registers[step.a].data();
    const double* b = registers[step.b].data();
    const auto each = [&](auto apply) {
      int k = 0;
      do {
        Quad result = load_lanes<Quad>(a + k);
        apply(result, load_lanes<Quad>(b + k));
        store_lanes(result, out + k);
      } while ((k += 4) < count);
    };
    switch (step.op) {
      case Op::add: each([](Quad& x, const Quad& y) { x += y; }); break;
      case Op::subtract: each([](Quad& x, const Quad& y) { x -= y; }); break;
      case Op::scale:
      case Op::multiply: each([](Quad& x, const Quad& y) { x *= y; }); break;
      case Op::divide: each([](Quad& x, const Quad& y) { x /= y; }); break;
      case Op::negate: each([](Quad& x, const Quad& /*y*/) { x = -x; }); break;
      case Op::square: each([](Quad& x, const Quad& /*y*/) { x *= x; }); break;
      default:
        if (evaluate_together(step.op, registers[step.a], count, registers[step.result])) break;
        for (int k = 0; k < count; ++k) out[k] = evaluate(step.op, a[k], b[k]);
    }
  }
}

SIPLOG_CLONED void execute(std::span<const Instruction> code, BoxLanes* registers, int count) {
  for (const Instruction& step : code) {
    BoxLanes& out = registers[step.result];
    const BoxLanes& a = registers[step.a];
    const BoxLanes& b = registers[step.b];
    const auto each = [&](auto apply) {
      int k = 0;
      do {
        Intervals right(b, k);
        apply(Intervals(a, k), right);
        right.store_widened(out, k);
      } while ((k += 4) < count);
    };
    switch (step.op) {
      case Op::add:
        each([](const Intervals& x, Intervals& y) {
          y.lo += x.lo;
          y.hi += x.hi;
        });
        break;
      case Op::subtract:
        each([](const Intervals& x, Intervals& y) {
          const Quad lower = x.lo - y.hi;
          y.hi = x.hi - y.lo;
          y.lo = lower;
        });
        break;
      case Op::scale: each([](const Intervals& x, Intervals& y) { y.span(x.lo * y.lo, x.lo * y.hi); }); break;
      case Op::multiply: each([](const Intervals& x, Intervals& y) { y.multiply(x.lo, x.hi); }); break;
      case Op::divide:
        each([](const Intervals& x, Intervals& y) {
          // The reciprocals' rounding fits in the widening too.
          const Quad one = (y.lo > 0) | (y.hi < 0) ? Quad{} + 1 : Quad{} + unknown.lo;
          y.span(one / y.lo, one / y.hi);
          y.multiply(x.lo, x.hi);
        });
        break;
      case Op::negate: each([](const Intervals& x, Intervals& y) { y.span(-x.lo, -x.hi); }); break;
      case Op::square:
        each([](const Intervals& x, Intervals& y) {
          y.span(x.lo * x.lo, x.hi * x.hi);
          y.lo = (x.lo < 0) & (x.hi > 0) ? Quad{} : y.lo;
        });
        break;
      default:
        if (enclose_by_ends(step.op, a, count, out)) break;
        for (int k = 0; k < count; ++k) out.set(k, evaluate(step.op, a[k], b[k]));
    }
  }
}

}  // namespace siplog
