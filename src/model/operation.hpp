#pragma once

#include <cmath>
#include <cstdint>
#include <type_traits>

#include "support/anywhere.hpp"

namespace siplog {

enum class Op : std::int32_t {
  // Leaves. A feature is an affine function of x that a constraint reads; a step is its change along dx.
  constant,
  parameter,
  variable,
  feature,
  step,
  index,
  // Two operands.
  add,
  subtract,
  multiply,
  divide,
  power,
  power_log,  // a^b log a, the derivative of a^b in b, which is 0 at a = 0 < b
  max,
  log_add_exp,       // log(exp(a) + exp(b)), which cannot overflow
  relative_entropy,  // a log(a / b), which is 0 at a = 0
  difference,        // a - b, or 0 where that is only their round-off
  where_positive,    // b if a > 0, and otherwise undefined
  either,            // two forms of one function: a, or b where a is undefined
  // In programs only: a product whose first factor does not depend on t.
  scale,
  // One operand.
  negate,
  square,
  abs,
  sign,
  kink,  // the derivative of sign: 0 at a point, unbounded on an interval around 0
  sqrt,
  exp,
  log,
  sin,
  cos,
  tan,
  tanh,
  atan,
  log1p,
  expm1,
  asin,
  acos,
  sinh,
  erf,
  pnorm,
  logistic,  // 1 / (1 + exp(-a))
  // In routines only: column `a` of the table of terms in t alone.
  lookup,
  // Never in programs. A norm is the root of its operand, a sum of squares. The others have a list of terms.
  norm,
  dot,
  logdet,
  lambda_max,
  by_helpers,  // its first term says which function of formula/library.hpp
};

constexpr bool is_leaf(Op op) { return op <= Op::index; }
constexpr bool is_binary(Op op) { return op >= Op::add && op < Op::negate; }
constexpr bool has_terms(Op op) { return op >= Op::dot; }

/// A difference below this share of its terms is the round-off of a product and a sum.
constexpr double cancelled_share = 0x1p-51;

/// Extended precision, for sums whose terms cancel.
using Wide = long double;

template <class Number>
SIPLOG_ANYWHERE inline Number evaluate(Op op, Number a, std::type_identity_t<Number> b) {
  switch (op) {
    case Op::add: return a + b;
    case Op::subtract: return a - b;
    case Op::scale:
    case Op::multiply: return a * b;
    case Op::divide: return a / b;
    case Op::power: return std::pow(a, b);
    case Op::power_log: return a == 0 && b > 0 ? 0 : std::pow(a, b) * std::log(a);
    case Op::negate: return -a;
    case Op::square: return a * a;
    case Op::abs: return std::fabs(a);
    case Op::sign: return a < 0 ? -1 : 1;
    case Op::sqrt: return std::sqrt(a);
    case Op::exp: return std::exp(a);
    case Op::log: return std::log(a);
    case Op::sin: return std::sin(a);
    case Op::cos: return std::cos(a);
    case Op::tan: return std::tan(a);
    case Op::tanh: return std::tanh(a);
    case Op::atan: return std::atan(a);
    case Op::max: return a < b || std::isnan(b) ? b : a;
    case Op::log_add_exp: return (a < b ? b : a) + std::log1p(std::exp(-std::fabs(a - b)));
    case Op::relative_entropy: return a == 0 && b >= 0 ? 0 : a * std::log(a / b);
    case Op::difference: return std::fabs(a - b) < cancelled_share * std::fabs(a) ? 0 : a - b;
    case Op::where_positive: return a > 0 ? b : Number(NAN);
    case Op::either: return std::isnan(a) ? b : a;
    case Op::logistic: return 1 / (1 + std::exp(-a));
    case Op::log1p: return std::log1p(a);
    case Op::expm1: return std::expm1(a);
    case Op::asin: return std::asin(a);
    case Op::acos: return std::acos(a);
    case Op::sinh: return std::sinh(a);
    case Op::erf: return std::erf(a);
    case Op::pnorm: return std::erfc(-a * Number(0.7071067811865475244)) / 2;
    default: return 0;
  }
}

/// registers[result] = op(registers[a], registers[b])
struct Instruction {
  Op op;
  int result;
  int a;
  int b;
};

}  // namespace siplog
