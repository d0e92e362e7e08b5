// Compiled once for each instruction set. The build renames Eigen's namespace too, so that the linker
// cannot mix the builds' inline functions.
#include "yardstick.hpp"

// GCC 12 warns falsely about the AVX-512 intrinsics that Eigen uses.
#pragma GCC diagnostic ignored "-Wuninitialized"

#include <Eigen/Cholesky>
#include <Eigen/Eigenvalues>
#include <chrono>
#include <stdexcept>

namespace siplog::SIPLOG_TARGET {
namespace {

template <class Solver>
double time_solver(int order, double seconds, bool definite) {
  using Clock = std::chrono::steady_clock;
  // Several matrices, so that the branch predictor cannot learn one; few, so that they stay in the cache.
  std::vector<Eigen::MatrixXd> matrices(definite ? 1 : 16);
  for (Eigen::MatrixXd& matrix : matrices) {
    const Eigen::MatrixXd entries = Eigen::MatrixXd::Random(order, order);
    matrix = entries + entries.transpose();
    if (definite) matrix.diagonal().array() += 2 * order;
  }
  Solver solver(order);
  solver.compute(matrices[0]);
  const Clock::time_point start = Clock::now();
  for (double calls = 0;;) {
    for (const Eigen::MatrixXd& matrix : matrices) {
      if (solver.compute(matrix).info() != Eigen::Success)
        throw std::runtime_error("Eigen failed on the benchmark's matrix");
      ++calls;
    }
    const double elapsed = std::chrono::duration<double>(Clock::now() - start).count();
    if (elapsed >= seconds) return elapsed / calls;
  }
}

}  // namespace

double time_eigen(EigenCall call, int order, double seconds) {
  return call == EigenCall::cholesky
             ? time_solver<Eigen::LLT<Eigen::MatrixXd>>(order, seconds, true)
             : time_solver<Eigen::SelfAdjointEigenSolver<Eigen::MatrixXd>>(order, seconds, false);
}

}  // namespace siplog::SIPLOG_TARGET
