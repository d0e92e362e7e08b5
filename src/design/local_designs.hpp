#pragma once

#include "design/finisher.hpp"
#include "run/batch_solver.hpp"

namespace siplog {

/// Finds the locally optimal designs of a batch of draws. The batch solver finds the support roughly, and
/// each design is then polished and proved on the host.
class LocalDesigns {
 public:
  LocalDesigns(const DesignModel& model, const Settings& settings);

  /// `parameters` holds the user's parameters for each result, whose instance numbers are set.
  void solve(const double* parameters, std::span<DesignResult> results, std::int64_t before,
             std::int64_t total);

  BatchSolver& solver() { return solver_; }
  /// A draw for the thread `worker` to work with.
  Draw& draw(int worker) { return finishers_[worker].draws()[0]; }
  [[nodiscard]] std::uint64_t fingerprint(const double* parameters) const;

 private:
  void finish(double* parameters, DesignResult& result, Finisher& finisher) const;

  const DesignModel& model_;
  double tol_;
  std::uint64_t fingerprint_;
  ThreadPool pool_;
  BatchSolver solver_;
  std::vector<Finisher> finishers_;
  std::vector<WeightedPoints> candidates_;
  std::vector<double> extended_;
};

/// exp((logdet - best) / p)
double d_efficiency(double logdet, double best, int regressors);

}  // namespace siplog
