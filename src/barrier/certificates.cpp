#include "barrier/certificates.hpp"

namespace siplog {

Result unbounded_result(const WideVector& from, const WideVector& ray, double violation) {
  Result result;
  result.status = Status::unbounded;
  result.message = proof_of_unboundedness;
  result.violation = violation;
  result.x.assign(from.begin(), from.end() - 1);
  int exponent = 0;
  const auto smaller = [](Wide a, Wide b) { return std::abs(a) < std::abs(b); };
  std::frexp(*std::max_element(ray.begin(), ray.end(), smaller), &exponent);
  for (int i = 0; i + 1 < std::ssize(ray); ++i)
    result.ray.push_back(static_cast<double>(std::ldexp(ray[i], -exponent)));
  return result;
}

Result infeasible_result(const FiniteProblem& problem, const Model& model, const CentralMultipliers& central,
                         std::span<const Multiplier> multipliers) {
  Result result;
  result.status = Status::infeasible;
  result.message = proof_of_infeasibility;
  result.x.assign(central.tangent_point().begin(), central.tangent_point().end() - 1);
  WideVector point(result.x.begin(), result.x.end());
  point.push_back(0);
  central.store(model, multipliers, 1 / central.relaxation(), result);
  result.violation = 0;
  WideVector values;
  for (const FiniteProblem::Inequality& one : problem.inequalities) {
    if (one.row >= 0)
      result.violation =
          std::max(result.violation, static_cast<double>(value_at(one.g, point.data(), values)));
  }
  return result;
}

}  // namespace siplog
