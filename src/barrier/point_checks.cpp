#include "barrier/point_checks.hpp"

#include "barrier/wide_matrix.hpp"

namespace siplog {
namespace {

/// Whether z'G is 0 up to round-off.
bool cancels(const FiniteProblem& problem, const Vector& z) {
  Vector sum = Vector::Zero(problem.n);
  Vector terms = sum;
  for (int r = 0; r < z.size(); ++r) {
    for (const auto& [i, slope] : problem.equalities[r].slopes) {
      sum[i] += z[r] * static_cast<double>(slope) * problem.unit[i];
      terms[i] += std::abs(z[r] * static_cast<double>(slope) * problem.unit[i]);
    }
  }
  return sum.norm() <= 10 * round_off_share * terms.norm();
}

}  // namespace

Wide objective_at(const FiniteProblem& problem, const WideVector& point, double mu) {
  WideVector values;
  Wide objective = value_at(problem.f, point.data(), values);
  for (const FiniteProblem::Block& block : problem.blocks) {
    if (!block.logdet || mu == 0) continue;
    values = block.at(point.data());
    if (!invert_cholesky_factor(values, block.order)) return not_a_number;
    for (int i = 0; i < block.order; ++i) objective += 2 * mu * std::log(values[i * block.order + i]);
  }
  return objective;
}

bool matrices_hold(const FiniteProblem& problem, const WideVector& point, double mu, double tol) {
  return std::all_of(problem.blocks.begin(), problem.blocks.end(), [&](const FiniteProblem::Block& block) {
    const int m = block.order;
    WideVector F = block.at(point.data());
    const WideVector terms = block.terms(point.data());
    for (int i = 0; i < m && !(block.logdet && mu > 0); ++i) {
      F[i * m + i] += std::max<Wide>(0.1 * tol * std::min(1.0, 1e-3 * block.sizes[i]),
                                     round_off_share * m * terms[i * m + i]);
    }
    return invert_cholesky_factor(F, m);
  });
}

std::optional<Result> contradict_equalities(const FiniteProblem& problem, double tol) {
  const int count = static_cast<int>(problem.equalities.size());
  for (int r = 0; r < count; ++r) {
    const Affine& equality = problem.equalities[r];
    const Wide miss = equality.at(problem.x.data());
    Vector z = Vector::Unit(count, r);
    for (const auto& [i, slope] : equality.slopes)
      z -= static_cast<double>(slope) * problem.right_inverse.row(i);
    Wide terms = 0;
    for (int k = 0; k < count; ++k) {
      const Affine& other = problem.equalities[k];
      terms += std::abs(z[k]) * (other.terms(problem.x.data()) + std::abs(other.constant));
    }
    const bool independent = !problem.right_inverse.col(r).isZero(0) || !cancels(problem, z);
    if (independent || !(std::abs(miss) > std::max<Wide>(tol * std::min<Wide>(1, terms),
                                                         contradicting_roundings *
                                                             std::numeric_limits<double>::epsilon() * terms)))
      continue;
    Result result;
    result.status = Status::infeasible;
    result.message = "the equalities contradict each other: the multipliers z add them up to 1 = 0";
    result.x.assign(problem.x.begin(), problem.x.end() - 1);
    for (const double share : z) result.z.push_back(static_cast<double>(share / miss));
    result.violation = 0;
    return result;
  }
  return std::nullopt;
}

}  // namespace siplog
