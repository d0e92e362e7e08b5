#pragma once

#include "design/study/local_designs.hpp"

namespace siplog {

/// A design study: the draws' own designs, streamed, and then what follows from all of them.
/// It keeps one number a draw, and makes the draws again when it needs them.
class StudyRun {
 public:
  StudyRun(const DesignProblem& problem, const Settings& settings, const StudySettings& options);

  [[nodiscard]] Study& study() { return study_; }
  [[nodiscard]] const DesignModel& model() const { return model_; }
  /// False if only the nominal design was asked for. It then counts as the one instance.
  [[nodiscard]] bool has_draws() const { return has_draws_; }
  [[nodiscard]] std::int64_t count() const { return count_; }
  [[nodiscard]] std::int64_t chunk_size() const { return std::min(count_, locals_.chunk_size()); }
  ThreadPool& pool() { return locals_.pool(); }
  std::vector<std::uint64_t> fingerprints(std::int64_t offset, std::int64_t count);

  /// Says why one of these results, which an earlier release stored, cannot be this study's; or nothing.
  std::string find_contradiction(std::span<const DesignResult> stored);
  /// Counts a result of an earlier run as the next draw's.
  void record(const DesignResult& result);
  /// Solves the draws that are left. The sink may take the results.
  void solve(const std::function<void(std::span<DesignResult>)>& sink);
  /// Finds the robust design and the one in whole runs, and judges all designs on all solved draws.
  void conclude();

  /// The designs of evenly spaced solved draws.
  [[nodiscard]] const std::vector<Design>& sample() const { return sample_; }
  /// The recommended design's sensitivity at the points, over its level; or nothing.
  std::vector<double> sensitivity(PointSpan points);

 private:
  using NamedDesign = std::pair<std::string, WeightedPoints>;

  const double* parameters(std::int64_t offset, std::int64_t count);
  std::vector<double> nominal_parameters();
  void solve_nominal();
  void warn_of_integration();
  void gather_robust_draws();
  void find_robust_design();
  void find_whole_runs(const Design& design);
  void judge_designs(std::span<const NamedDesign> designs);
  void judge_designs();
  /// Calls visit(offset, count, parameters) for each chunk of draws.
  void for_chunks(const std::function<void(std::int64_t, std::int64_t, const double*)>& visit);
  [[nodiscard]] const Design& recommended() const {
    return study_.robust ? *study_.robust : study_.nominal.design;
  }

  StudySettings options_;
  Settings settings_;
  Place place_;
  DesignModel model_;
  bool has_draws_;
  std::int64_t count_;
  LocalDesigns locals_;
  Study study_;
  std::vector<double> parameters_;
  /// Each draw's best criterion value, or NaN if it was not solved.
  std::vector<double> best_values_;
  std::vector<Design> sample_;
  /// It holds the draws that the recommended design is optimal for.
  Finisher recommender_;
};

}  // namespace siplog
