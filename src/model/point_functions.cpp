#include "model/point_functions.hpp"

#include "algebra/cloned.hpp"

namespace siplog {

#ifdef SIPLOG_LIBMVEC
[[gnu::target("avx2,fma")]] Quad quad_sin(Quad) asm("_ZGVdN4v_sin");
[[gnu::target("avx2,fma")]] Quad quad_cos(Quad) asm("_ZGVdN4v_cos");
[[gnu::target("avx2,fma")]] Quad quad_tan(Quad) asm("_ZGVdN4v_tan");
[[gnu::target("avx2,fma")]] Quad quad_exp(Quad) asm("_ZGVdN4v_exp");

namespace {

[[gnu::target("avx2,fma")]] void evaluate_quads(Op op, const PointLanes& a, int count, PointLanes& out) {
  for (int k = 0; k < count; k += 4) {
    Quad x;
    std::memcpy(&x, &a[k], sizeof x);
    switch (op) {
      case Op::sin: x = quad_sin(x); break;
      case Op::cos: x = quad_cos(x); break;
      case Op::tan: x = quad_tan(x); break;
      default: x = quad_exp(x);
    }
    std::memcpy(&out[k], &x, sizeof x);
  }
}

}  // namespace

bool evaluate_together(Op op, const PointLanes& a, int count, PointLanes& out) {
  const bool known = op == Op::sin || op == Op::cos || op == Op::tan || op == Op::exp;
  if (!known || !__builtin_cpu_supports("avx2") || !__builtin_cpu_supports("fma")) return false;
  evaluate_quads(op, a, count, out);
  return true;
}
#else
bool evaluate_together(Op /*op*/, const PointLanes& /*a*/, int /*count*/, PointLanes& /*out*/) {
  return false;
}
#endif

}  // namespace siplog
