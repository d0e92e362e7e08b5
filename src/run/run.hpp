#pragma once

#include "problem/source.hpp"
#include "run/statement_solver.hpp"
#include "siplog/solve.hpp"
#include "support/stopwatch.hpp"

namespace siplog {

/// A hash of everything but an instance's data that decides its result.
std::uint64_t method_fingerprint(const Statement& statement, const Method& method);

/// Streams the instances of a problem through the solver, a chunk at a time.
class Run {
 public:
  /// The key of the warm start in the source, which no parameter can have.
  static constexpr const char* start_key = "warm start";

  Run(const Problem& problem, const Settings& settings, const Instances& instances);

  [[nodiscard]] const Shape& shape() const { return solver_.shape(); }
  [[nodiscard]] std::int64_t count() const { return count_; }
  /// Null unless the loop solves the problem as it stands.
  [[nodiscard]] const Model* model() const { return solver_.model(); }
  [[nodiscard]] const Source& source() const { return source_; }
  ThreadPool& pool() { return pool_; }
  /// Turns to other instances of the compiled problem. `data` has new values for all its changing
  /// data. False, and of no more use, if their shapes have changed.
  bool reuse(Bindings data, const Array& start, const Instances& instances);

  /// The parameters of `count` instances, from the `offset`-th of this run on. Valid until the next call.
  const double* parameters(std::int64_t offset, std::int64_t count);
  /// What the results of those instances will carry as their fingerprints.
  std::vector<std::uint64_t> fingerprints(std::int64_t offset, std::int64_t count);
  [[nodiscard]] std::int64_t chunk_size() const;

  /// Results carry their fingerprints only after this, since only files need them.
  void mark_results() { stream_.marked = true; }
  /// Solves all but the first `skipped` instances, and adds them to `summary`. The sink may take the results.
  void solve(std::int64_t skipped, Summary& summary, const std::function<void(std::span<Result>)>& sink);
  /// Solves one of the run's instances, for what its stored result leaves out.
  Result solve_again(std::int64_t instance);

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
  bool has_logdet_;
  bool of_formulas_;
  ThreadPool pool_;
  StatementSolver solver_;
  std::vector<double> parameters_;
};

}  // namespace siplog
