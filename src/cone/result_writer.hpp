#pragma once

#include "algebra/dense.hpp"
#include "cone/index_exchange.hpp"
#include "cone/iterate.hpp"

namespace siplog::SIPLOG_TARGET::cone {

/// Turns a lane of a tile into a result.
class ResultWriter {
 public:
  ResultWriter(const Forms& forms, const Iterate& at, const IndexExchange& exchange, double tol)
      : forms_(forms), program_(forms.program), at_(at), exchange_(exchange), tol_(tol) {}

  void write_point(int lane, int iteration, Result& result) const {
    result.iterations = iteration;
    result.x = stated_part(at_.x, lane);
  }

  /// is_active(form) says whether the multiplier of the inequality that starts there is listed.
  template <class IsActive>
  void write_solution(int lane, const Certificate& certificate, IsActive is_active, Result& result) const {
    result.status = Status::solved;
    result.feasibility = exchange_.sampled[lane] != 0 ? Feasibility::sampled : Feasibility::proved;
    result.objective = (program_.maximize ? -1 : 1) * certificate.objective[lane];
    result.gap = certificate.gap[lane];
    result.violation = certificate.violation[lane];
    result.residual = result.gap / (10 * at_least_one(result.objective));
    write_multipliers(lane, certificate.multipliers.z, is_active, result);
  }

  void write_contradiction(int lane, const std::vector<Real>& multipliers, Result& result) const {
    result.status = Status::infeasible;
    result.message = proof_of_infeasibility;
    result.violation = 0;
    for (int r = program_.equalities; r < program_.linear; ++r)
      result.violation = std::max(result.violation, -at_.values[r][lane]);
    for (const ConeProgram::Cone& cone : program_.cones) {
      if (cone.heads == 0) continue;
      ConstRow e = at_.values.data();
      const Real g = cone.of_squares > 0 ? -hyperbolic(cone, e, e) / (cone.of_squares * cone.of_squares)
                                         : sqrt(tail_product(cone, e, e)) - e[cone.first];
      result.violation = std::max(result.violation, g[lane]);
    }
    result.residual = result.violation;
    write_multipliers(
        lane, multipliers, [&](int first) { return multipliers[first][lane] > 0; }, result);
  }

  /// x is feasible.
  void write_ray(int lane, const std::vector<Real>& ray, Real violation, Result& result) const {
    result.status = Status::unbounded;
    result.message = proof_of_unboundedness;
    result.violation = result.residual = violation[lane];
    result.ray = stated_part(ray, lane);
    int exponent = 0;
    std::frexp(largest_magnitude(result.ray.data(), std::ssize(result.ray)), &exponent);
    for (double& entry : result.ray) entry = std::ldexp(entry, -exponent);
  }

 private:
  [[nodiscard]] std::vector<double> stated_part(const std::vector<Real>& by_place, int lane) const {
    std::vector<double> part(program_.stated_variables);
    for (std::size_t i = 0; i < part.size(); ++i) part[i] = by_place[program_.elimination.place[i]][lane];
    return part;
  }

  template <class IsActive>
  void write_multipliers(int lane, const std::vector<Real>& multipliers, IsActive is_active,
                         Result& result) const {
    const auto z = [&](int form) { return multipliers[form][lane]; };
    for (int r = 0; r < program_.equalities; ++r) result.z.push_back(-z(r));
    for (const auto& [number, first, count, factor, point] : program_.inequalities) {
      if (!is_active(first)) continue;
      result.y.push_back(forms_.data[factor][lane] * (z(first) + (count == 2 ? z(first + 1) : 0)));
      result.constraint.push_back(number);
      result.tau.insert(result.tau.end(), point.begin(), point.end());
      result.tau.resize(result.y.size() * program_.indices);
    }
    for (const HeldPoints& held : exchange_.sets())
      held.list(lane, multipliers.data(), is_active, result.status == Status::solved ? tol_ : 0, result);
    const std::size_t order = program_.order;
    result.V.resize(order * order);
    for (const ConeProgram::Block& block : program_.blocks) {
      for (int i = 0, r = block.first; i < block.order && block.diagonal >= 0; ++i) {
        double* corner = &result.V[block.diagonal * (order + 1)];
        for (int j = i; j < block.order; ++j)
          corner[i * order + j] = corner[j * order + i] = (i == j ? 1 : 0.5) * z(r++);
      }
    }
  }

  const Forms& forms_;
  const ConeProgram& program_;
  const Iterate& at_;
  const IndexExchange& exchange_;
  double tol_;
};

}  // namespace siplog::SIPLOG_TARGET::cone
