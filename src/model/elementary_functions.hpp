#pragma once

#include "algebra/arithmetic.hpp"
#include "model/operation.hpp"

namespace siplog::SIPLOG_TARGET {

#if defined(SIPLOG_LIBMVEC) && defined(SIPLOG_VECTOR_ABI)
// glibc's vector functions, within 4 ulp. They hand each special argument to libm on its own, so a lane's
// bits do not depend on its neighbours.
namespace libmvec {
Real exp(Real) asm(SIPLOG_VECTOR_ABI "_exp");
Real log(Real) asm(SIPLOG_VECTOR_ABI "_log");
Real sin(Real) asm(SIPLOG_VECTOR_ABI "_sin");
Real cos(Real) asm(SIPLOG_VECTOR_ABI "_cos");
Real tan(Real) asm(SIPLOG_VECTOR_ABI "_tan");
Real tanh(Real) asm(SIPLOG_VECTOR_ABI "_tanh");
Real atan(Real) asm(SIPLOG_VECTOR_ABI "_atan");
Real log1p(Real) asm(SIPLOG_VECTOR_ABI "_log1p");
Real expm1(Real) asm(SIPLOG_VECTOR_ABI "_expm1");
Real pow(Real, Real) asm(SIPLOG_VECTOR_ABI "v_pow");
}  // namespace libmvec

/// A small whole power takes a few products, which is faster than pow and as exact.
inline Real vector_power(Real base, Real exponent) {
  constexpr int exponent_bits = 4;
  const Mask whole = exponent == nearest_whole(exponent) && exponent >= 0 && exponent < (1 << exponent_bits);
  Real product = splat(1);
  Real factor = base;
  for (int bit = 0; bit < exponent_bits; ++bit, factor *= factor)
    set(has_bit(exponent, bit), product, product * factor);
  return any(~whole) ? select(whole, product, libmvec::pow(base, exponent)) : product;
}
#endif

SIPLOG_LARGE_STAGE Real evaluate_lanes(Op op, Real a, Real b) {
#if defined(SIPLOG_LIBMVEC) && defined(SIPLOG_VECTOR_ABI)
  switch (op) {
    case Op::abs: return abs(a);
    case Op::exp: return libmvec::exp(a);
    case Op::log: return libmvec::log(a);
    case Op::sin: return libmvec::sin(a);
    case Op::cos: return libmvec::cos(a);
    case Op::tan: return libmvec::tan(a);
    case Op::tanh: return libmvec::tanh(a);
    case Op::atan: return libmvec::atan(a);
    case Op::log1p: return libmvec::log1p(a);
    case Op::expm1: return libmvec::expm1(a);
    case Op::power: return vector_power(a, b);
    case Op::logistic: return 1 / (1 + libmvec::exp(-a));
    case Op::log_add_exp: return max(a, b) + libmvec::log1p(libmvec::exp(-abs(a - b)));
    default: break;
  }
#endif
  return each_lane(a, b, [op](double x, double y) { return siplog::evaluate(op, x, y); });
}

}  // namespace siplog::SIPLOG_TARGET
