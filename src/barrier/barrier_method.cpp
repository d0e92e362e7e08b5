#include "barrier/barrier_method.hpp"

#include "barrier/central_path.hpp"

namespace siplog {
namespace {

/// A user checks the multipliers against the constraints as they are written. So the proof should do without
/// the domain of f, and without relaxed exponents.
Result plain_contradiction(Instance& instance, FeasibilityTest& feasibility, double tol, const PathEnd& first,
                           const std::vector<double>& start, Result result) {
  bool relaxed_exponent = first.relaxed_exponent;
  const auto prove_again = [&](const std::vector<double>& from, Origin origin) {
    std::copy(from.begin(), from.end(), instance.x().begin());
    PathEnd again =
        follow_central_path(instance, feasibility, 0, tol, first.pins, Purpose::contradiction, origin);
    if (again.result.status != Status::infeasible) return false;
    again.result.iterations += result.iterations;
    relaxed_exponent = again.relaxed_exponent;
    result = std::move(again.result);
    return true;
  };
  if (first.objective_has_domain && !prove_again(start, Origin::middle)) {
    result.message += " where the objective is defined";
  } else if (relaxed_exponent) {
    prove_again(result.x, Origin::at_x);
  }
  return result;
}

Result solve_from_start(Instance& instance, FeasibilityTest& feasibility, double mu, double tol) {
  constexpr int most_starts = 8;
  const std::vector<double> start(instance.x().begin(), instance.x().end());
  std::vector<FeasibilityTest::Peak> pins;
  Result result;
  std::vector<double> from = start;
  Origin origin = Origin::middle;
  for (int starts = 0; starts < most_starts; ++starts) {
    std::copy(from.begin(), from.end(), instance.x().begin());
    PathEnd end =
        follow_central_path(instance, feasibility, mu, tol, std::move(pins), Purpose::optimum, origin);
    const int iterations = result.iterations + end.result.iterations;
    if (origin == Origin::middle || end.result.status != Status::numerical_error)
      result = std::move(end.result);
    result.iterations = iterations;
    if (result.status == Status::infeasible)
      return plain_contradiction(instance, feasibility, tol, end, start, std::move(result));
    pins = std::move(end.pins);
    if (end.misjudged) continue;
    // The sizes of steep functions at the start say little of their sizes where the path has got to.
    const bool unanswered = result.status == Status::numerical_error || result.status == Status::inaccurate;
    if (!unanswered || instance.model().convexity->is_conic()) break;
    from = std::move(end.x);
    origin = Origin::at_x;
  }
  const std::vector<int>& unproved = instance.unproved();
  const bool has_nonconvex_rows =
      std::any_of(unproved.begin(), unproved.end(), [](int row) { return row != Convexity::objective; });
  if (result.status != Status::numerical_error || !has_nonconvex_rows) return result;
  // The convex rows may contradict each other without those.
  std::copy(start.begin(), start.end(), instance.x().begin());
  Result alone = follow_central_path(instance, feasibility, 0, tol, {}, Purpose::contradiction).result;
  if (alone.status != Status::infeasible) return result;
  alone.iterations += result.iterations;
  result = std::move(alone);
  return result;
}

}  // namespace

Result solve_by_barrier(Instance& instance, FeasibilityTest& feasibility, double mu, double tol) {
  Result result = solve_from_start(instance, feasibility, mu, tol);
  // A certificate has no use for some multipliers.
  const Tables& tables = instance.model().tables;
  result.z.resize(tables.equalities - (tables.lift < 0 ? 0 : 1));
  result.V.resize(std::size_t{1} * tables.order * tables.order);
  if (instance.model().statement.maximize) result.objective = -result.objective;
  return result;
}

}  // namespace siplog
