#include "model/sweep.hpp"

#include "algebra/cloned.hpp"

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
        for (int k = 0; k < count; ++k) out.set(k, evaluate(step.op, a[k], b[k]));
    }
  }
}

}  // namespace siplog
