#pragma once

#include "problem/source.hpp"
#include "run/explanation.hpp"
#include "siplog/solve.hpp"
#include "support/stopwatch.hpp"

namespace siplog {

/// A hash of everything but an instance's data that decides its result.
std::uint64_t run_fingerprint(std::uint64_t written, const Source& source, const Method& method);

/// Streams the instances of a problem through the solver, a chunk at a time.
class Run {
 public:
  /// The key of the warm start in the source, which no parameter can have.
  static constexpr const char* start_key = "warm start";

  Run(const Problem& problem, const Settings& settings, const Instances& instances);

  [[nodiscard]] const Shape& shape() const { return solver_.shape(); }
  [[nodiscard]] std::int64_t count() const { return count_; }
  /// Null if the problem has matrix inequalities over an index, or is too large for the loop.
  const Model* model() { return solver_.model(); }
  [[nodiscard]] Explanation explanation() { return explain(solver_); }
  [[nodiscard]] Algorithm first_method() { return solver_.first_solver().plan().first; }
  [[nodiscard]] const Source& source() const { return source_; }
  ThreadPool& pool() { return pool_; }
  /// Turns to other instances of the compiled problem. `data` has new values for all its changing
  /// data. False, and of no more use, if their shapes have changed.
  bool reuse(Bindings data, const Array& start, const Instances& instances);

  /// The parameters of `count` instances, from the `offset`-th of this run on. Valid until the next call.
  const double* parameters(std::int64_t offset, std::int64_t count);
  const double* parameters_of(std::int64_t instance) { return parameters(instance - instances_.first, 1); }
  /// What the results of those instances will carry as their fingerprints.
  std::vector<std::uint64_t> fingerprints(std::int64_t offset, std::int64_t count);
  [[nodiscard]] std::int64_t chunk_size() const;

  /// Results carry their fingerprints only after this, since only files need them.
  void mark_results() { stream_.marked = true; }
  /// After this, results may come without V.
  void leave_out_dual_matrices() { wants_dual_matrices_ = false; }
  /// Solves all but the first `skipped` instances, and adds them to `summary`. The sink may take the results.
  void solve(std::int64_t skipped, Summary& summary, const std::function<void(std::span<Result>)>& sink);
  /// Solves some of the run's instances, whose results are stored.
  std::vector<Result> solve_again(std::span<const std::int64_t> instances);

 private:
  Run(Prepared prepared, const Array& start, const Settings& settings, const Instances& instances);
  void choose(const Instances& instances);
  Task task_for(std::int64_t instance, const double* own, Result& result) const;

  /// The memory of one chunk.
  struct Buffer {
    std::int64_t offset = 0;
    std::vector<double> parameters;
    std::vector<Task> tasks;
    std::vector<Result> results;
  };
  /// Whether the GPU draws the instances, so that the host need not.
  [[nodiscard]] bool device_draws() const {
    return stream_.m > 0 && solver_.loop() != nullptr && solver_.loop()->can_draw();
  }
  /// Leaves it empty past the last instance.
  void fill(Buffer& buffer, std::int64_t offset);
  double solve(Buffer& buffer, const std::function<void()>& meanwhile);
  void deliver(Buffer& buffer, Summary& summary, const std::function<void(std::span<Result>)>& sink);
  [[nodiscard]] std::uint64_t fingerprint_of(const double* parameters) const;

  Instances instances_;
  Method method_;
  Source source_;
  Settings settings_;
  /// Where the warm start lies among the parameters, or -1.
  int start_ = -1;
  std::int64_t count_ = 0;
  std::uint64_t fingerprint_;
  /// Its m is 0 unless the instances are LSIPLOG's own.
  LsiplogStream stream_;
  bool wants_dual_matrices_ = true;
  bool has_logdet_;
  bool of_formulas_;
  ThreadPool pool_;
  StatementSolver solver_;
  std::vector<double> parameters_;
};

}  // namespace siplog
