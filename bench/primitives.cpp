// The CPU's primitives beside Eigen's, built for this processor. "items" are matrices.
// GCC 12 warns falsely about the AVX-512 intrinsics that Eigen uses.
#pragma GCC diagnostic ignored "-Wuninitialized"

#include <benchmark/benchmark.h>

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>

#include "algebra/cholesky.hpp"
#include "algebra/eigen.hpp"
#include "cpu/hessian.hpp"

namespace siplog::SIPLOG_TARGET {
namespace {

Eigen::MatrixXd definite(Eigen::Index order) {
  const Eigen::MatrixXd entries = Eigen::MatrixXd::Random(order, order);
  return entries + entries.transpose() + 2 * order * Eigen::MatrixXd::Identity(order, order);
}

/// A different matrix in each lane: whole, or as its packed upper triangle.
std::vector<Real> tile(int order, bool packed_upper) {
  std::vector<Real> entries(order * order + block_side);
  for (int k = 0; k < lane_count; ++k) {
    const Eigen::MatrixXd matrix = definite(order);
    for (int e = 0, next = 0; e < order * order; ++e) {
      if (!packed_upper || e / order <= e % order) entries[next++][k] = matrix(e);
    }
  }
  return entries;
}

template <class Work>
void repeat(benchmark::State& state, int matrices, Work work) {
  while (state.KeepRunning()) {
    work();
    benchmark::ClobberMemory();
  }
  state.SetItemsProcessed(matrices * state.iterations());
}

int order_of(const benchmark::State& state) { return static_cast<int>(state.range(0)); }

void product_lanes(benchmark::State& state) {
  const int m = order_of(state);
  std::vector<Real> a = tile(m, false);
  std::vector<Real> c(a.size());
  repeat(state, lane_count, [&] {
    multiply(c.data(), {a.data(), m, 1}, {a.data(), m, 1}, m, Form::general);
  });
}

void product_eigen(benchmark::State& state) {
  const Eigen::MatrixXd a = definite(order_of(state));
  Eigen::MatrixXd c = a;
  repeat(state, 1, [&] { c.noalias() = a * a; });
}

void cholesky_lanes(benchmark::State& state) {
  const int n = order_of(state);
  const std::vector<Real> a = tile(n, true);
  std::vector<Real> factor(a.size() + block_side);
  std::vector<Real> inverse(n);
  const auto nothing = [](int /*k*/) { return Real{}; };
  repeat(state, lane_count, [&] {
    if (any(cholesky(a.data(), nothing, factor.data(), inverse.data(), PackedRows{n})))
      state.SkipWithError("the factorisation failed");
  });
}

void cholesky_panels(benchmark::State& state) {
  const int n = order_of(state);
  const std::vector<Real> a = tile(n, true);
  std::vector<Real> added(n);
  HessianFactors factors(n);
  repeat(state, lane_count, [&] {
    factors.take(a.data(), all_lanes(), false);
    if (any(factors.factor(added.data(), Real{} == 0))) state.SkipWithError("the factorisation failed");
  });
}

void cholesky_eigen(benchmark::State& state) {
  const Eigen::MatrixXd a = definite(order_of(state));
  Eigen::LLT<Eigen::MatrixXd> solver(a.rows());
  repeat(state, 1, [&] { solver.compute(a); });
}

void eigendecomposition_lanes(benchmark::State& state) {
  const int m = order_of(state);
  const std::vector<Real> a = tile(m, false);
  std::vector<Real> vectors;
  std::vector<Real> work(std::size_t{3} * m);
  repeat(state, lane_count, [&] {
    vectors = a;
    eigendecompose(vectors.data(), m, work.data(), &work[m], Real{} == 0);
  });
}

void eigendecomposition_eigen(benchmark::State& state) {
  const Eigen::MatrixXd a = definite(order_of(state));
  Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd> solver(a.rows());
  repeat(state, 1, [&] { solver.compute(a); });
}

BENCHMARK(product_lanes)->Arg(10)->Arg(25);
BENCHMARK(product_eigen)->Arg(10)->Arg(25);
BENCHMARK(cholesky_lanes)->Arg(55);
BENCHMARK(cholesky_panels)->Arg(325);
BENCHMARK(cholesky_eigen)->Arg(55)->Arg(325);
BENCHMARK(eigendecomposition_lanes)->Arg(10)->Arg(25);
BENCHMARK(eigendecomposition_eigen)->Arg(10)->Arg(25);

}  // namespace
}  // namespace siplog::SIPLOG_TARGET

BENCHMARK_MAIN();
