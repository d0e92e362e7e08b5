#include "model/interval.hpp"

#include <numbers>

namespace siplog {
namespace {

/// An operand may leave its domain by this much, which is round-off.
constexpr double domain_round_off = 1e-13;

constexpr double pi = std::numbers::pi;

Interval increasing(Op op, Interval a) { return widened(evaluate(op, a.lo, 0), evaluate(op, a.hi, 0)); }

Interval absolute(Interval a) { return {std::max({a.lo, -a.hi, 0.0}), a.magnitude()}; }

/// The part of `a` that is not negative. Only round-off may lie below 0, as in sqrt(1 - t^2) at t = 1.
Interval nonnegative(Interval a) {
  return a.lo > -domain_round_off ? Interval{std::max(a.lo, 0.0), std::max(a.hi, 0.0)} : unknown;
}

/// The same for the part from -1 to 1.
Interval within_one(Interval a) {
  return a.magnitude() < 1 + domain_round_off
             ? Interval{std::clamp(a.lo, -1.0, 1.0), std::clamp(a.hi, -1.0, 1.0)}
             : unknown;
}

/// Whether `a` holds phase + k period for some whole k.
bool holds(Interval a, double phase, double period) {
  return std::floor((a.hi - phase) / period + phase_round_off) >=
         std::ceil((a.lo - phase) / period - phase_round_off);
}

Interval wave(Op op, Interval a, double crest) {
  // On a narrow interval one value will do: the slope is at most sqrt(1 - y^2), and the curvature at most 1.
  if (const double reach = 0.5 * (a.hi - a.lo) + widening * a.magnitude(); reach < 0.05) {
    const double y = evaluate(op, 0.5 * (a.lo + a.hi), 0);
    const double swing = (std::sqrt(1 + 4 * widening - y * y) + 0.5 * reach) * reach;
    const Interval around = widened(y - swing, y + swing);
    if (std::abs(y) > 2 * swing) return {std::max(around.lo, -1.0), std::min(around.hi, 1.0)};
  }
  const double left = evaluate(op, a.lo, 0);
  const double right = evaluate(op, a.hi, 0);
  const Interval ends = widened(std::min(left, right), std::max(left, right));
  return {holds(a, crest + pi, 2 * pi) ? -1 : ends.lo, holds(a, crest, 2 * pi) ? 1 : ends.hi};
}

Interval power(Interval a, Interval b) {
  const bool whole = b.lo == b.hi && b.lo == std::floor(b.lo);
  if (whole && b.lo < 0) return Interval{1, 1} / power(a, -b);
  if (whole) {
    const Interval base = std::fmod(b.lo, 2) == 0 ? absolute(a) : a;
    return widened(std::pow(base.lo, b.lo), std::pow(base.hi, b.lo));
  }
  const Interval base = nonnegative(a);
  if (!base.bounded()) return unknown;
  const auto corners = {std::pow(base.lo, b.lo), std::pow(base.lo, b.hi), std::pow(base.hi, b.lo),
                        std::pow(base.hi, b.hi)};
  return widened(std::min(corners), std::max(corners));
}

// For b > 0, a^b log a falls from 0 to -1 / (e b) at a = exp(-1 / b), and then rises.
Interval power_log(Interval a, Interval b) {
  if (a.lo > 0) return power(a, b) * increasing(Op::log, a);
  if (!nonnegative(a).bounded() || b.lo <= 0 || a.hi > 1) return unknown;
  const bool falling = a.hi < std::exp(-1 / b.lo);
  return widened(falling ? evaluate(Op::power_log, a.hi, b.lo) : -1 / (std::numbers::e * b.lo), 0);
}

// a log(a / b) is convex. It falls with b, and is lowest in a at b / e.
Interval relative_entropy(Interval a, Interval b) {
  a = nonnegative(a);
  if (!a.bounded() || !(b.lo > 0)) return unknown;
  const auto at = [](double first, double second) { return evaluate(Op::relative_entropy, first, second); };
  const double round_off = widening * a.hi;
  return widened(at(std::clamp(b.hi / std::numbers::e, a.lo, a.hi), b.hi) - round_off,
                 std::max(at(a.lo, b.lo), at(a.hi, b.lo)) + round_off);
}

Interval enclose(Op op, Interval a, Interval b) {
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a + -b;
    case Op::scale:
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::negate: return -a;
    case Op::square: return absolute(a) * absolute(a);
    case Op::power: return power(a, b);
    case Op::power_log: return power_log(a, b);
    case Op::abs: return absolute(a);
    case Op::kink: return a.lo > 0 || a.hi < 0 ? Interval{} : unknown;
    case Op::sqrt: return increasing(op, nonnegative(a));
    case Op::sin: return wave(op, a, pi / 2);
    case Op::cos: return wave(op, a, 0);
    case Op::tan: return holds(a, pi / 2, pi) ? unknown : increasing(op, a);
    case Op::max: return {std::max(a.lo, b.lo), std::max(a.hi, b.hi)};
    case Op::log_add_exp:
      return Interval{evaluate(op, a.lo, b.lo), evaluate(op, a.hi, b.hi)} + Interval{-widening, widening};
    case Op::relative_entropy: return relative_entropy(a, b);
    case Op::difference: {
      const Interval plain = a + -b;
      const double flushed = cancelled_share * a.magnitude();
      return {plain.lo < flushed ? std::min(plain.lo, 0.0) : plain.lo,
              plain.hi > -flushed ? std::max(plain.hi, 0.0) : plain.hi};
    }
    case Op::where_positive: return a.lo > 0 ? b : unknown;
    case Op::asin: return increasing(op, within_one(a));
    case Op::acos: return increasing(op, {within_one(a).hi, within_one(a).lo});
    default: return increasing(op, a);
  }
}

}  // namespace

Interval evaluate(Op op, Interval a, Interval b) {
  if (op == Op::either) return a.bounded() ? a : b;
  if (!a.bounded() || !b.bounded()) return unknown;
  const Interval result = enclose(op, a, b);
  return result.bounded() ? result : unknown;
}

}  // namespace siplog
